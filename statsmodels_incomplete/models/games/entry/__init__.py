"""The game of two players, made complete by a rule of selection."""
