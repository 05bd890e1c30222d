"""Devices, layout, compiling, jobs and cost. Knows nothing of cuts or learning."""
