"""A circuit's state as a Clifford times small blocks, and the reading of gates that builds it."""
