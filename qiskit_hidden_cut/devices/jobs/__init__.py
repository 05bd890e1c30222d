"""Submitting compiled circuits, waiting for them, and finding them again."""
