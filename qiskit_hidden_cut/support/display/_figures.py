"""Figures of results. They are built without pyplot, so any thread may draw them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from qiskit.quantum_info import Pauli, Statevector
from uncertainties import UFloat

from .._saving import decode_bits

Partition = Sequence[Sequence[int]]
_COLORS = {"X": "#0072b2", "Y": "#e69f00", "Z": "#009e73"}
_MARKERS = {"X": "o", "Y": "x", "Z": "_"}


def _index_axis(axes: Any, label: str, count: int) -> None:
    axes.set_xlabel(label)
    axes.set_xlim(-0.6 - count / 100, count - 0.4 + count / 100)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y", alpha=0.3)


def _components(axes: Any, values: np.ndarray, label: str) -> None:
    """X, Y and Z values, in columns, against the qubit."""
    size = 7 if len(values) <= 24 else 4
    for name, column in zip("XYZ", values.T):
        style = {"color": _COLORS[name], "markersize": size, "markeredgewidth": 1.5}
        axes.plot(column, _MARKERS[name], label=name, **style)
    _index_axis(axes, label, len(values))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=1)


def _form(axes: Any, rows: list[str], title: str) -> None:
    edge = len(rows) / 2 - 0.5
    matrix = decode_bits(rows, len(rows))
    axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1, extent=(-0.5, edge, edge, -0.5))
    axes.set(title=title, xlabel="qubit (X and Z of each)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def _purities(
    axes: Any, partition: Partition, stabilizers: Sequence[int], values: Sequence[UFloat]
) -> None:
    kinds = np.array([0 if block[0] in stabilizers else len(block) for block in partition])
    for kind in sorted(set(kinds.tolist())):
        blocks = np.flatnonzero(kinds == kind).tolist()
        axes.errorbar(
            blocks,
            [values[index].nominal_value for index in blocks],
            [values[index].std_dev for index in blocks],
            fmt="o" if kind else "s",
            markersize=5 if len(kinds) <= 24 else 2.5,
            label=f"{kind} qubit{'s' * (kind > 1)}" if kind else "stabilizer",
        )
    lowest = min(purity.nominal_value - purity.std_dev for purity in values)
    margin = max(0.002, (1 - lowest) / 8)
    axes.axhline(1, color="gray", linewidth=0.8)
    axes.set(title="Block purities", ylabel=r"Tr $\rho^2$", ylim=(lowest - 3 * margin, 1 + margin))
    axes.ticklabel_format(axis="y", useOffset=False)
    _index_axis(axes, "block", len(kinds))
    axes.legend(loc="lower center", ncols=3, frameon=False, fontsize="small", columnspacing=0.5)


def _entropies(axes: Any, partition: Partition, before: list[Any], after: list[Any]) -> None:
    for label, pairs in (("as given", before), ("in the frame", after)):
        values, errors = np.reshape(pairs, (-1, 2)).T
        axes.errorbar(range(len(values)), values, errors, fmt="o-", markersize=3, label=label)
    for end in np.cumsum([len(block) for block in partition])[:-1]:
        axes.axvline(end - 1, color="gray", linewidth=0.8, alpha=0.5, zorder=0)
    _index_axis(axes, "bond (a grey line is a cut between blocks)", max(1, len(before)))
    axes.set(title="Entanglement across each bond", ylabel="Rényi-2 entropy (bits)")
    axes.legend(frameon=False)


def cut_figure(
    title: str,
    partition: Partition,
    stabilizers: Sequence[int],
    values: Sequence[UFloat],
    evidence: dict[str, Any],
) -> Figure:
    """The bonds' entropies, the kernel before and after SBD or the Pauli spectrum, and purities."""
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    if "entropies" in evidence:
        bonds, purities = figure.subplots(1, 2, width_ratios=(2, 1))
        _entropies(bonds, partition, *evidence["entropies"])
    elif "before" in evidence:
        before, after, purities = figure.subplots(1, 3)
        _form(before, evidence["before"], "A kernel form, as measured")
        _form(after, evidence["after"], "Kernel forms in the found frame")
        for block in partition:
            corner, side = block[0] - 0.5, len(block)
            if block[-1] - block[0] == side - 1:
                after.add_patch(
                    Rectangle((corner, corner), side, side, fill=False, color="#d55e00")
                )
    else:
        spectrum, purities = figure.subplots(1, 2)
        _components(spectrum, np.array(evidence["weights"])[:, [0, 2, 1]], "qubit of the frame")
        spectrum.set(title="Pauli spectrum in the learned frame", ylabel=r"$\langle P\rangle^2$")
    _purities(purities, partition, stabilizers, values)
    figure.suptitle(title, fontsize="medium", parse_math=False, wrap=True)
    return figure


def bloch_figure(factors: Sequence[Statevector]) -> Figure:
    """The Bloch vector of every qubit, block by block. An entangled qubit's is short."""
    vectors = np.array(
        [
            [factor.expectation_value(Pauli(name), [qubit]).real for name in "XYZ"]
            for factor in factors
            for qubit in range(factor.num_qubits)
        ]
    )
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    grid = figure.add_gridspec(1, 3)
    sphere: Any = figure.add_subplot(grid[0], projection="3d")
    circle = np.linspace(0, 2 * np.pi, 80)
    for shift, name in enumerate("XYZ"):
        ring = np.roll([0 * circle, np.cos(circle), np.sin(circle)], shift, axis=0)
        sphere.plot(*ring, color="lightgray", linewidth=0.8)
        tip = np.eye(3)[shift]
        sphere.plot(*np.transpose([-tip, tip]), color="lightgray", linewidth=0.8)
        sphere.text(*(1.2 * tip), name, color=_COLORS[name], ha="center", va="center")
    sphere.quiver(*np.zeros_like(vectors.T), *vectors.T, arrow_length_ratio=0.08, color="#333333")
    sphere.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), title="Bloch vectors")
    sphere.set_box_aspect((1, 1, 1), zoom=1.35)
    sphere.view_init(20, 30)
    sphere.set_axis_off()
    chart = figure.add_subplot(grid[1:])
    _components(chart, vectors, "qubit, block by block (a shaded band is one block)")
    start = 0
    for factor in factors:
        if factor.num_qubits > 1:
            chart.axvspan(start - 0.4, start + factor.num_qubits - 0.6, color="gray", alpha=0.15)
        start += factor.num_qubits
    chart.set(ylabel=r"$\langle P\rangle$", ylim=(-1.08, 1.08))
    return figure


def rotation_figure(
    rotations: Sequence[tuple[Pauli, float]], measured: Sequence[UFloat] | None, qubits: int
) -> Figure:
    """Each rotation's axis on the qubits, and below it how far its measured angle is off."""
    count, angles = len(rotations), np.array([angle for _, angle in rotations])
    height = float(np.clip(qubits / 12, 1.2, 4.5))
    figure = Figure(figsize=(8, 3.4 + height), layout="constrained")
    grid = figure.add_gridspec(3, height_ratios=(height, 1.2, 1.6))
    below = figure.add_subplot(grid[2])
    top, middle = (figure.add_subplot(grid[k], sharex=below) for k in (0, 1))
    letters = np.array([[*pauli.to_label()[::-1]] for pauli, _ in rotations]).reshape(count, qubits)
    size = min(12, 330 / max(count, 1), 55 * height / qubits)
    for name, colour in _COLORS.items():
        top.plot(*np.nonzero(letters == name), "s", color=colour, markersize=size, label=name)
    top.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=8 / size)
    top.set(title="Rotations, in the order applied" if count else "No rotation: a Clifford")
    top.set(ylabel="axis on qubit", ylim=(qubits - 0.4, -0.6))
    top.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    middle.plot(angles / np.pi, "o", markersize=4)
    for t_angle in (-0.25, 0.25):
        middle.axhline(t_angle, color="gray", linewidth=0.8, linestyle="--")
    middle.set(ylabel="returned / $\\pi$\n(dashed: T)")
    if measured:
        values, errors = np.array([(a.nominal_value, a.std_dev) for a in measured]).T
        below.errorbar(range(count), values - angles, errors, fmt="o", markersize=3)
    below.axhline(0, color="gray", linewidth=0.8)
    below.set(ylabel="measured less\nreturned (rad)")
    _index_axis(below, "rotation", max(1, count))
    for axes in (top, middle):
        axes.tick_params(labelbottom=False)
    return figure
