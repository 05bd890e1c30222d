"""A sensor's phase against the repeats of a gate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure


class Curve(NamedTuple):
    label: str
    repeats: np.ndarray
    phases: np.ndarray
    errors: np.ndarray
    slope: float


def repeats_figure(panels: Mapping[str, Sequence[Curve]]) -> Figure:
    """For each title the phases with their fitted lines, and below those what the fit leaves."""
    figure = Figure(figsize=(1.2 + 3.2 * len(panels), 5), layout="constrained")
    grid = figure.subplots(2, len(panels), sharex=True, squeeze=False, height_ratios=(5, 2))
    for (top, below), (title, curves) in zip(grid.T, panels.items()):
        for index, (label, repeats, phases, errors, slope) in enumerate(curves):
            colour, ends = f"C{index}", np.array([0, repeats.max(initial=0)])
            top.errorbar(repeats, phases, errors, fmt="o", color=colour, markersize=3, label=label)
            top.plot(ends, slope * ends, color=colour, linewidth=1)
            below.errorbar(repeats, phases - slope * repeats, errors, fmt=".", color=colour)
        below.axhline(0, color="gray", linewidth=0.8)
        top.set_title(title, fontsize="medium")
        top.legend(frameon=False, fontsize="x-small")
        below.set_xlabel("repeats")
    grid[0, 0].set_ylabel("phase (rad)")
    grid[1, 0].set_ylabel("less the fit")
    return figure
