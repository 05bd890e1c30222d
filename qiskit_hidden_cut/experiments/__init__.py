"""Circuits out, counts in. Knows nothing of the learners."""
