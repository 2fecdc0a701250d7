"""The score test of β = 0, with its p-values and its power."""
