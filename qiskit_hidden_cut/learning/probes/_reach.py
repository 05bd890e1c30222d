"""Where the probes stop."""


class OutOfReach(Exception):
    """The circuit is too deep, or its rotations too many, for its parities to be predicted."""
