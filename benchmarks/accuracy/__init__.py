"""Size, power and coverage, by long simulations."""
