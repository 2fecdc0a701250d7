"""The saved format, and the paths that old files name."""
