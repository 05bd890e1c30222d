"""From Bell samples to a hidden cut and its certificate. Knows nothing of backends."""
