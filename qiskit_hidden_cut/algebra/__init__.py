"""Linear and symplectic algebra over GF(2). Knows nothing of states or Qiskit."""
