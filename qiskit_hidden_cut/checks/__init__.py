"""The checks of an answer: its fidelity bound, its confirmation, and its comparison."""
