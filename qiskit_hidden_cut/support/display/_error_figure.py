"""A chip, coloured by its gates' coherent errors."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from math import ceil, sqrt
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from ._chip_figure import MOST_LABELS, chip_places

_LONGEST_ROW = 12  # A longer line of qubits is folded, so that its labels stay apart.
_DOUBT = "#cc00cc"


def _points(pairs: np.ndarray, count: int) -> np.ndarray:
    """Lines and single qubits are laid out in rows. Any other graph takes its own shape."""
    degrees = np.bincount(pairs.ravel(), minlength=count)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count)).tocsr()
    order: list[int] = []
    for end in np.flatnonzero(degrees < 2):
        if end not in order:
            order += depth_first_order(graph, end, directed=False)[0].tolist()
    if len(order) < count or degrees.max(initial=0) > 2:
        return chip_places(pairs, count)
    width = max(_LONGEST_ROW, ceil(sqrt(1.5 * count)))
    rows, columns = np.divmod(np.argsort(order), width)
    return np.column_stack([np.where(rows % 2, width - 1 - columns, columns), -rows]).astype(float)


def error_figure(
    couplers: Mapping[tuple[int, int], float],
    pulses: Mapping[int, float],
    coupled: Sequence[tuple[int, int]],
    doubted: Collection[tuple[int, ...]],
) -> Figure:
    """``coupled`` pairs that are not among the ``couplers`` carry no gate, and are drawn grey."""
    edges = sorted({*couplers, *coupled})
    names = sorted({*pulses, *(q for pair in edges for q in pair)})
    points = _points(np.searchsorted(names, np.array(edges, int).reshape(-1, 2)), len(names))
    at, is_large = dict(zip(names, points)), len(names) > 30
    figure = Figure(figsize=(10, 8.5) if is_large else (6.5, 4.5), layout="constrained")
    axes = figure.subplots()

    def lines(pairs: Sequence[tuple[int, int]], **style: object) -> LineCollection:
        drawn = LineCollection([np.array([at[a], at[b]]) for a, b in pairs], zorder=1)
        drawn.set(**style)
        axes.add_collection(drawn)
        return drawn

    def scale(sizes: Sequence[float]) -> Normalize:
        return Normalize(0, max(sizes) or 1)

    lines([pair for pair in edges if pair not in couplers], color="0.8")
    lines([p for p in couplers if p in doubted], color=_DOUBT, linewidth=3, linestyle=":")
    bar: dict[str, Any] = {
        "ax": axes,
        "location": "bottom",
        "shrink": 0.6,
        "aspect": 40,
        "pad": 0.02,
    }
    if sure := {pair: size for pair, size in couplers.items() if pair not in doubted}:
        sizes = list(sure.values())
        lines(list(sure), color="0.6", linewidth=7)  # An outline, or small errors would vanish.
        drawn = lines(list(sure), array=sizes, cmap="YlOrRd", norm=scale(sizes), linewidth=6)
        figure.colorbar(drawn, label="coherent error of a CZ (rad)", ticks=MaxNLocator(4), **bar)
    is_sure = np.array([(q,) not in doubted for q in names], bool)
    area = 210 if is_large else 420
    xs, ys = points[~is_sure].T
    axes.scatter(xs, ys, s=area, c="white", edgecolors=_DOUBT, linewidths=2, zorder=2)
    sizes = [pulses.get(q, 0.0) for q in names if (q,) not in doubted]
    if sizes:
        xs, ys = points[is_sure].T
        dots = axes.scatter(xs, ys, s=area, c=sizes, edgecolors="0.4", zorder=2)
        dots.set(cmap="Blues", norm=scale(sizes))
        label = "relative error of a qubit's pulses, without its sign"
        figure.colorbar(dots, label=label, ticks=MaxNLocator(4), **bar)
    for name in names if len(names) <= MOST_LABELS else ():
        is_dark = (name,) not in doubted and pulses.get(name, 0.0) > 0.6 * max(sizes)
        style = {"fontsize": 6 if is_large else 9, "color": "white" if is_dark else "black"}
        axes.text(at[name][0], at[name][1], str(name), style, ha="center", va="center")
    if doubted:
        mark = Line2D([], [], color=_DOUBT, linestyle=":", linewidth=3, label="in doubt")
        figure.legend(handles=[mark], loc="outside upper center", frameon=False)
    axes.margins(0.04 if is_large else 0.12)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    return figure
