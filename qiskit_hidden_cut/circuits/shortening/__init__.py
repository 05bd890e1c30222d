"""Short circuits on a coupling map, from rotations and a Clifford."""
