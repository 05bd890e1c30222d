"""Circuits as Pauli rotations and then a Clifford, and the means that they predict."""
