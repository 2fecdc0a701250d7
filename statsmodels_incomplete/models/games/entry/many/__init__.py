"""The entry game of three players or more, with a shock to the whole market."""
