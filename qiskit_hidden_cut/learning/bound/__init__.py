"""The fidelity bound, from undoing the answer."""
