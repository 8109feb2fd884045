"""Stored runs: their file, the codec of a scenario, and migrations from older formats."""
