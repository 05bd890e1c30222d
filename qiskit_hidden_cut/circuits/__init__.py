"""Circuits as input: checked, flattened, or drawn at random."""
