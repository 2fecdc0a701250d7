"""The panel, made complete by a model of its first outcome."""
