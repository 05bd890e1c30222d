"""Hamiltonians: decoupling one that is given as Paulis, and reading one off its evolution."""
