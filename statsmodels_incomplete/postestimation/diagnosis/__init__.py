"""Testing departures from a model one at a time, and refitting it with each."""
