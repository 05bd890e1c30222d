"""Measuring each gate's coherent error by repeating the gate."""
