"""The wide simulator. Knows nothing of the learning code."""
