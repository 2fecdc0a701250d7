"""Confidence intervals that hold whether or not β is 0."""
