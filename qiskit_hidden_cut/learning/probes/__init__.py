"""Random settings of the single copy, and the small rotations that they show."""
