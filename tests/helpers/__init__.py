"""Circuits, devices and oracles that the tests and the benchmarks share."""
