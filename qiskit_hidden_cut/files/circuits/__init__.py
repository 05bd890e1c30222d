"""Circuits from OpenQASM and QPY files. ``_read`` tells the formats apart."""
