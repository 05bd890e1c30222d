"""This package's routes for noisy shots. ``_routes`` has them step by step.

``searches`` proposes a frame, ``_refine`` improves it, and ``hypothesis_tests`` finds its blocks.
Where no derivation or benchmark is given, a number here is a rule of thumb.
"""
