"""Circuits and states in the forms that the rest computes with. Knows nothing of shots."""
