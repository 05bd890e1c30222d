"""Circuits, samples and results, in and out. Knows nothing of the command line."""
