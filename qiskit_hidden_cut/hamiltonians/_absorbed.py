"""Writing a unitary's Clifford as rotations again.

A learner keeps each angle within pi/4, and moves whole quarter turns into the Clifford. A quarter
turn about v takes a Pauli u to u + <u, v> v, so the axes that a Clifford K needs lie in the image
of K - 1. Among those, the ones in the span of a block's own axes keep the blocks apart.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import stim
from scipy.sparse.csgraph import connected_components

from ..algebra._gf2 import Bits, identity, matmul, null_space, rref, solve
from ..algebra._symplectic import products, project_out, swap_halves, symplectic_basis
from ..circuits.rotations._angles import QUARTER
from ..circuits.rotations._form import Rotation, RotationForm, quarter_turns
from ..support._tableau import from_stim, matrix_of, pauli_string, vector_of


def axes_of(rotations: Sequence[Rotation], qubits: int) -> Bits:
    vectors = [vector_of(rotation.axis) for rotation in rotations]
    return np.array(vectors, np.uint8).reshape(len(vectors), 2 * qubits)


def blocks_of(axes: Bits) -> list[np.ndarray]:
    """The sets of axes that anticommutation or a linear dependency links, as indices."""
    if not len(axes):
        return []
    links = products(axes, axes).astype(bool)
    reduced, pivots = rref(axes.T)  # Each column is an axis, as a sum of the pivots' axes.
    links[pivots] |= reduced.astype(bool)
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def as_rotations(form: RotationForm) -> list[Rotation]:
    """Rotations that make the whole unitary, in the order applied."""
    n, rotations, clifford = len(form.clifford), list(form.rotations), form.clifford
    axes = axes_of(rotations, n)
    for space in [*(rref(axes[block])[0] for block in blocks_of(axes)), identity(2 * n)]:
        while (axis := _next_axis(clifford, space)) is not None:
            rotations.append(Rotation(pauli_string(axis), QUARTER))
            clifford = quarter_turns(pauli_string(axis), -1).then(clifford)
    pieces = _pieces(vector_of(clifford.to_pauli_string()), axes_of(rotations, n))
    return rotations + [Rotation(pauli_string(piece), np.pi) for piece in pieces if piece.any()]


def _next_axis(clifford: stim.Tableau, space: Bits) -> Bits | None:
    """A quarter turn, about an axis in the space, that brings the Clifford closer to a Pauli.

    The turn about v = u (K - 1) lowers the rank of K - 1 if <u, v> = 1. If there is none such,
    any v with <u', v> = 1 for some u' keeps the rank, and then there is one.
    """
    moves = matrix_of(from_stim(clifford)) ^ identity(2 * len(clifford))
    if not moves.any():
        return None
    sources = null_space(np.vstack([moves, space]).T)[:, : len(moves)]
    both = rref(np.hstack([matmul(sources, moves), sources]))[0]
    axes, sources = np.split(both[both[:, : len(moves)].any(axis=1)], 2, axis=1)
    table = products(sources, axes)
    own = np.diagonal(table)
    first, second = np.nonzero(np.triu(table ^ table.T ^ own ^ own[:, None], 1))
    options = np.vstack([axes[own == 1], axes[first] ^ axes[second]])
    if not len(options):
        options = axes[table.any(axis=0)]
    if not len(options):
        return None
    # Take the one that leaves the fewest ones in K - 1, which is a local axis if there is one.
    changed = swap_halves(options) @ (1 - 2 * moves.astype(np.float32))
    return options[(changed * (options ^ matmul(options, moves))).sum(axis=1).argmin()]


def _pieces(pauli: Bits, axes: Bits) -> list[Bits]:
    """The Pauli as a product of one from each block's span, and of what is left."""
    blocks, pieces, rest = blocks_of(axes), [], pauli[None]
    radicals = []
    for block in blocks:
        xs, zs, radical = symplectic_basis(axes[block])
        before = rest
        for x, z in zip(xs, zs):
            rest = project_out(rest, x, z)
        pieces.append((before ^ rest)[0])
        radicals.append(radical)
    central = np.vstack([axes[:0], *radicals])
    if (parts := solve(central.T, rest.T)) is None:
        return [*pieces, rest[0]]
    return [*pieces, *central[parts[:, 0] == 1]]
