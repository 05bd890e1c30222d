"""Searches that propose a first frame for noisy shots, and the heavy Paulis that they find."""
