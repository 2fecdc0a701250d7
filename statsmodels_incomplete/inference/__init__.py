"""Tests and intervals. They meet a model only through the protocols in `protocol`."""
