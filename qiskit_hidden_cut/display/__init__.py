"""Figures, HTML tables and progress bars. Every layer may use them."""
