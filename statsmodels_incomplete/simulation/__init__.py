"""Monte Carlo studies of the test."""
