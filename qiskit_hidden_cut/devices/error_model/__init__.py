"""The coherent errors of a device's gates, and what they do to a circuit."""
