"""From Bell shots to a hidden cut and its bound. ``paper`` is the paper, and ``noisy`` is ours."""
