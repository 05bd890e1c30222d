"""From a cut to a checked circuit. ``_loop`` has the stages in order."""
