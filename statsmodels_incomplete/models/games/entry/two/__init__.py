"""The entry game of two players, in closed form."""
