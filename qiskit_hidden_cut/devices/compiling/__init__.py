"""Devices, layouts, and circuits in their instructions. Submits nothing."""
