"""Figures, HTML tables and progress bars."""
