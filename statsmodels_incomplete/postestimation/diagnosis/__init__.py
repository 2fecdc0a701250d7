"""Refitting a model with one departure at a time, to see which the data ask for."""
