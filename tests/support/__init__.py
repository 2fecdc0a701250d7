"""Generators and referees, which the tests and the benchmarks share."""
