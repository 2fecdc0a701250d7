"""Likelihood-ratio intervals over a flexible model of selection."""
