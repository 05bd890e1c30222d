"""Questions that a learner asks about a cut once it has more shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from uncertainties import UFloat

from ..algebra._gf2 import Bits, from_integers, rref
from ..support._tableau import clifford_from_matrix
from ._cut import Cut
from ._evidence import evidence_for
from ._hidden_cut import HiddenCut, as_cut, certified, violation_counts
from ._measuring import block_statistics
from ._mending import widened
from ._notes import notes_on
from .noisy._routes import working_shots
from .noisy.hypothesis_tests._syndromes import free_suspects
from .noisy.hypothesis_tests._tilts import SwapSigns, measured_tilts, weight_filtered
from .samples._outcomes import restrict, violations
from .samples._samples import BellSamples, tally_of


def heaviest_axes(cut: HiddenCut) -> dict[int, tuple[str, int]]:
    """For each single qubit that is no stabilizer, its least violated Pauli and that count."""
    return {
        qubit: ("XYZ"[np.argmin(own)], min(own))
        for qubit, own in violation_counts(cut).items()
        if qubit not in cut.stabilizer_qubits
    }


def same_structure(first: HiddenCut, second: HiddenCut) -> bool:
    """Whether two cuts have the same stabilizers and, up to those, the same blocks."""

    def canonical(hidden: HiddenCut) -> set[bytes]:
        cut = as_cut(hidden)
        stabilizers = cut.frame[cut.num_qubits + np.array(cut.stabilizers, int)]
        spaces = [cut.rows(tuple(b)) for b in cut.blocks if b[0] not in cut.stabilizers]
        return {rref(np.vstack([stabilizers, s]))[0].tobytes() for s in [stabilizers, *spaces]}

    return canonical(first) == canonical(second)


def mended(
    found: HiddenCut,
    cut: Cut,
    paulis: Sequence[Bits],
    axes: Sequence[Bits],
    limit: int,
    samples: BellSamples,
) -> HiddenCut | None:
    """What was found, with its ``cut`` widened for some Paulis, or None if it cannot be.

    One cause shows on many ``paulis``, while each of the ``axes`` is a cause of its own. The cut
    keeps its bound, since every state of the old form has the new one too.
    """
    wider = widened(cut, paulis, limit) or cut
    while widest := widened(wider, axes, limit):
        wider = widest
    if wider is cut:
        return None
    wider, tally, shots = wider.relabelled(), tally_of(samples), working(samples)
    tilts = measured_tilts(wider, shots)
    purities, counts = block_statistics(tally, tally.counts, wider)
    kept = ("fidelity_bound", "method", "shots", "route", "purity", "resolution")
    return certified(
        wider,
        evidence_for(wider, shots) | counts,
        purities=purities,
        tilts=tilts,
        notes=notes_on(wider, tilts, shots),
        **{name: getattr(found, name) for name in kept},
    )


class FilteredWeights:
    """<P>^2 of the blocks' Paulis, from Bell shots with the noise filtered out as for tilts."""

    def __init__(self, cut: HiddenCut, samples: BellSamples) -> None:
        self._partition, self._swaps = cut.partition, SwapSigns(as_cut(cut), working(samples))

    def of(self, block: int, pauli: int) -> tuple[float, UFloat]:
        """The weight as measured, and filtered."""
        qubits = self._partition[block]
        inner = restrict(self._swaps.inner, qubits)
        violated = violations(inner, from_integers([pauli], 2 * len(qubits)))[:, 0]
        quiet = self._swaps.quiet_around(block)
        tilt = weight_filtered(self._swaps.near(block)[quiet], violated[quiet])
        return 1 - 2 * violated.mean(), 1 - tilt


def with_suspects_freed(cut: HiddenCut, samples: BellSamples) -> HiddenCut:
    """A working copy of a noisy cut, in which stabilizers that may be tilted are none.

    A tilt is of second order in an angle, so the Bell shots give only the axis of a very small
    rotation. Tomography about that axis is of first order, and can then settle it.
    """
    freed = free_suspects(as_cut(cut), working(samples))
    clifford = clifford_from_matrix(freed.frame)
    return replace(cut, clifford=clifford, stabilizer_qubits=freed.stabilizers, tilts=None)


def working(samples: BellSamples) -> Bits:
    """As many of the shots as the statistical tests use."""
    tally = tally_of(samples)
    return tally.rows(tally.draw(working_shots(tally.num_qubits), np.random.default_rng(0)))
