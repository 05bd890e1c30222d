"""The adaptive loop over experiments."""
