"""The paper's algorithms, for noiseless shots. ``_algorithm`` has them step by step."""
