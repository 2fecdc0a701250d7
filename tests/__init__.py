"""The tests. This file lets the benchmarks import ``tests.support``."""
