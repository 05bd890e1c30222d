"""A search for T rotations, not all commuting, that make a factor from a stabilizer state."""

from __future__ import annotations

from math import pi

import numpy as np

from ...algebra._dense import anticommute, expectations, product_phase, qubit_count, rotate, rotated
from ._fit import Estimate, Rotations
from ._stabilizer_states import nearest_stabilizer

MAX_QUBITS = 6
_BEAM = 12
# The number of circuits grows with their length, and soon one would match any state by chance.
_CHANCE = 0.005
_MAX_DEPTH = 20


def t_rotations(
    estimate: Estimate, axes: np.ndarray, promised: bool
) -> tuple[Rotations, np.ndarray] | None:
    """Rotations by pi/4 about ``axes``, and the exact factor, if some agree with the estimate.

    Undoing a right rotation concentrates the Pauli spectrum, so a beam search follows sum <P>^4.
    """
    size = qubit_count(estimate.vector)
    allowed = estimate.allowed_infidelity()
    if size > MAX_QUBITS or allowed > 0.1:
        return None
    matches = -(len(axes) / 2 * np.log(allowed) - np.log(_CHANCE)) - size**2 * np.log(2)
    paulis = np.arange(4**size)
    moved = np.array([np.flatnonzero(anticommute(paulis, axis, size)) for axis in axes])
    partners = moved ^ axes[:, None]
    signs = product_phase(axes[:, None], moved, size) - 2
    beam: list[tuple[list[int], np.ndarray]] = [([], estimate.vector)]
    depth = _MAX_DEPTH if promised else np.clip(matches / np.log(len(axes) / 2 + 1), 2, _MAX_DEPTH)
    for _ in range(int(depth) + 1):
        scores = []
        for path, vector in beam:
            values = expectations(vector)
            if (values**4).sum() > len(vector) * (1 - 10 * allowed):
                exact = nearest_stabilizer(vector)[0]
                if abs(np.vdot(exact, vector)) ** 2 > 1 - allowed:
                    rotations = [(axis, pi / 4) for axis in path]
                    return rotations, rotated(exact, rotations[::-1])
            after = (values[moved] + signs * values[partners]) ** 2 / 2
            scores.append((values**4).sum() + (after**2 - values[moved] ** 4).sum(axis=1))
        # Equal scores are one state reached in two orders, or two that a Clifford relates.
        order = np.unique(-np.concatenate(scores).round(9), return_index=True)[1]
        steps = [(beam[index // len(axes)], int(axes[index % len(axes)])) for index in order]
        steps = [((path, vector), axis) for (path, vector), axis in steps if axis not in path[-1:]]
        beam = [
            ([*path, axis], rotate(vector, axis, -pi / 4)) for (path, vector), axis in steps[:_BEAM]
        ]
    return None
