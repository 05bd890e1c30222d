"""A device's couplers, with the qubits of a plan on them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.sparse.csgraph import shortest_path

Couplers = Sequence[tuple[int, int, float]]  # Two qubits and their gate's error, or 0 if unknown.
_RELAXATIONS = 200
MOST_LABELS = 160


def chip_places(pairs: np.ndarray, count: int) -> np.ndarray:
    """Points in the plane whose distances are near those along the couplers. A target has none."""
    adjacent = np.zeros((count, count))
    adjacent[tuple(pairs.T)] = 1
    steps = shortest_path(adjacent, directed=False)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ steps**2 @ centring / 2)
    points = (vectors * np.sqrt(np.abs(values)))[:, [-1, max(-2, -count)]]
    weights = 1 / np.where(steps > 0, steps, np.inf) ** 2
    for _ in range(_RELAXATIONS):
        apart = points[:, None] - points
        wanted = points + apart * (steps / (np.linalg.norm(apart, axis=2) + 1e-9))[..., None]
        mean = (weights[..., None] * wanted).sum(axis=1) / (weights.sum(axis=1)[:, None] + 1e-9)
        points = (points + mean) / 2
    return points


def chip_figure(
    couplers: Couplers, qubits: Sequence[int], used: Collection[frozenset[int]], copies: int = 2
) -> Figure:
    """``qubits`` are one copy, or A and then B, and ``used`` the couplers that carry a gate."""
    names = sorted({*qubits, *(q for *pair, _ in couplers for q in pair)})
    pairs = np.searchsorted(names, np.array([c[:2] for c in couplers], int).reshape(-1, 2))
    points, errors = chip_places(pairs, len(names)), np.array([c[2] for c in couplers])
    is_used = np.array([frozenset(c[:2]) in used for c in couplers], bool)
    figure = Figure(figsize=(9, 7) if len(names) > 30 else (6, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.add_collection(LineCollection(list(points[pairs[~is_used]]), colors="0.85", zorder=0))
    lines = LineCollection(list(points[pairs[is_used]]), linewidths=5, colors="0.4", zorder=1)
    if is_used.any() and errors[is_used].min() > 0:
        norm = LogNorm(errors[is_used].min() / 1.1, errors[is_used].max() * 1.1)
        lines.set(array=errors[is_used], cmap="YlOrRd", norm=norm, color=None)
        figure.colorbar(lines, ax=axes, shrink=0.7, label="error of the couplers in use")
    axes.add_collection(lines)
    half = len(qubits) // copies
    groups = {
        "copy A" if copies == 2 else "measured": (qubits[:half], "#56b4e9"),
        "copy B": (qubits[half:], "#8fd9b6"),
        "unused": (sorted({*names} - {*qubits}), "0.92"),
    }
    for label, (own, colour) in groups.items():
        if own:
            xs, ys = points[np.searchsorted(names, own)].T
            axes.scatter(xs, ys, s=190, color=colour, label=label, zorder=2)
    for name, (x, y) in zip(names if len(names) <= MOST_LABELS else (), points):
        axes.text(x, y, str(name), ha="center", va="center", fontsize=6)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
