"""Inference from moment inequalities, which holds whether or not the model is complete."""
