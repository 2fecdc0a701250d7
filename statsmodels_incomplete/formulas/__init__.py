"""From a formula and a frame to columns."""
