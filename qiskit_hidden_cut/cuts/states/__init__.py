"""States that a computer holds: reading them, and drawing their Bell shots."""
