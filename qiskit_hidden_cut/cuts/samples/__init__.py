"""Bell samples and the arithmetic of shots. Knows nothing of cuts."""
