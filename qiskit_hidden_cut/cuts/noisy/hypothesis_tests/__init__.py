"""Statistical tests on a given frame: which qubits form blocks, and which are stabilizers."""
