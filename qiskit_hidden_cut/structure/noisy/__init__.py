"""This package's routes for noisy shots. ``_routes`` has them step by step."""
