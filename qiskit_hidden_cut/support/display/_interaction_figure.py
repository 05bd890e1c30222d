"""Which qubits a Hamiltonian couples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator


def interaction_figure(
    title: str, before: np.ndarray, after: np.ndarray, partition: Sequence[Sequence[int]]
) -> Figure:
    """Two matrices of strengths. The blocks have consecutive qubits, and come first."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(1, 2)
    scale = PowerNorm(0.5, 0, max(before.max(), after.max()) or 1)
    for axes, matrix, name in zip(panels, (before, after), ("As given", "In the frame")):
        image = axes.imshow(matrix, cmap="Blues", norm=scale)
        axes.set(title=name, xlabel="qubit", ylabel="qubit")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    for block in partition:
        corner, side = block[0] - 0.5, len(block)
        panels[1].add_patch(Rectangle((corner, corner), side, side, fill=False, color="#d55e00"))
    if sum(map(len, partition)) < len(after):
        panels[1].set_xlabel("qubit (those in no box hold the symmetries)")
    figure.colorbar(image, ax=panels, label="total size of the terms on both qubits", shrink=0.8)
    figure.suptitle(title, fontsize="medium", parse_math=False, wrap=True)
    return figure
