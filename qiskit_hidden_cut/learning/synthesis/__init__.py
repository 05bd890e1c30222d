"""From a cut and its factors to a circuit. Knows nothing of samples or backends."""
