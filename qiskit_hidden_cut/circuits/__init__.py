"""Circuits: checked and flattened, read as rotations and a Clifford, and shortened."""
