"""A backend for wide circuits that stay a Clifford times small blocks."""
