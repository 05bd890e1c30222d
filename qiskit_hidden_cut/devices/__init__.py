"""Devices: their calibration and errors, and compiling and running circuits on them."""
