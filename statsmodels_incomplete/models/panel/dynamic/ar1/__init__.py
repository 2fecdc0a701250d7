"""Shocks that are a stationary AR(1): the likelihood, its maxima and its profile."""
