"""Samples: outcomes, regressors, panels, weights and clusters."""
