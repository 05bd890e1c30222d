"""The paper's two algorithms, step by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...algebra._gf2 import Bits, identity
from ...algebra._quadrics import monomial_count
from ...support._errors import InvalidInputError
from .._cut import Cut
from ._centralizer import centralizer_spaces
from ._exhaustive import exhaustive_cut
from ._gap import WIDE_GAP, gap_rate, has_nearly_certain_pauli, near_stabilizers
from ._kernel import check_kernel_size, kernel_of
from ._purity import solve_purity_system
from ._sbd import Splitter, block_diagonalize, projector_spaces
from ._settling import settle_exactly
from ._stabilizers import condition_on, default_shots, exact_stabilizers, too_few

MAX_QUBITS = {"centralizer": 16, "exhaustive": 3}
_SPARE_SHOTS = 10  # Beyond the kernel's D. Each one halves the odds that a false form survives.


def algorithm_1(
    shots: Bits, rng: np.random.Generator, splitter: Splitter = projector_spaces, gap: float = 0.0
) -> Cut:
    """The paper's efficient algorithm: stabilizers, kernel, SBD, purity system."""
    reduced = _remove_stabilizers(shots, rng, gap)
    kernel = kernel_of(reduced.shots)
    cut = block_diagonalize(kernel, reduced.num_qubits, splitter)
    cut = solve_purity_system(cut, reduced.shots)
    size = len(kernel) if reduced.is_whole else None
    return replace(reduced.with_stabilizers(cut), kernel_size=size)


def _with_a_wider_gap(shots: Bits, rng: np.random.Generator, splitter: Splitter) -> Cut:
    """Among many qubits just past the gap, some pair is never violated together, and blocks merge.

    So if a block has a nearly certain Pauli, try again with all such Paulis conditioned on.
    """
    cut = algorithm_1(shots, rng, splitter)
    if not has_nearly_certain_pauli(cut, shots, rng):
        return cut
    return max(cut, algorithm_1(shots, rng, splitter, WIDE_GAP), key=lambda c: len(c.blocks))


def algorithm_2(shots: Bits, rng: np.random.Generator) -> Cut:
    """The paper's exponential algorithm, on the qubits that are not stabilizers."""
    reduced = _remove_stabilizers(shots, rng)
    return reduced.with_stabilizers(exhaustive_cut(reduced.shots))


ALGORITHMS: dict[str, Callable[[Bits, np.random.Generator], Cut]] = {
    "kernel": partial(_with_a_wider_gap, splitter=projector_spaces),
    "centralizer": partial(_with_a_wider_gap, splitter=centralizer_spaces),
    "exhaustive": algorithm_2,
}


def check_size(method: str, qubits: int) -> None:
    if qubits > MAX_QUBITS.get(method, qubits):
        raise InvalidInputError(
            f"method={method!r} is limited to {MAX_QUBITS[method]} qubits that are not "
            f"stabilizers, and this state has {qubits}. Use method='auto'."
        )


@dataclass(frozen=True)
class _Reduced:
    """Shots of a state that has the paper's stabilizer gap, and the way back from it."""

    shots: Bits
    gap_frame: Bits  # Puts the near-stabilizers first.
    ungapped: Bits  # The shots with only the exact stabilizers removed.
    frame: Bits  # Puts the exact stabilizers first.

    @property
    def num_qubits(self) -> int:
        return self.shots.shape[1] // 2

    @property
    def is_whole(self) -> bool:
        return self.shots.shape == self.ungapped.shape

    def with_stabilizers(self, cut: Cut) -> Cut:
        if self.ungapped.size:
            cut = settle_exactly(cut.nested_in(self.gap_frame), self.ungapped)
        return cut.nested_in(self.frame)


def _remove_stabilizers(shots: Bits, rng: np.random.Generator, gap: float = 0.0) -> _Reduced:
    """Remove the exact stabilizers, and as many near ones as leave enough shots for a kernel."""
    frame, ungapped = condition_on(shots, exact_stabilizers(shots))
    qubits = ungapped.shape[1] // 2
    if not qubits:
        return _Reduced(ungapped, identity(0), ungapped, frame)
    check_kernel_size(qubits)
    if not _fills_a_kernel(ungapped):
        reason = f"for the quadratic kernel of {qubits} qubits that are not stabilizers"
        raise too_few(len(shots), default_shots(qubits), reason)
    near = near_stabilizers(
        ungapped, max(gap, gap_rate(qubits, len(ungapped))), rng, is_noiseless=True
    )
    gap_frame, gapped = condition_on(ungapped, near)
    while not _fills_a_kernel(gapped):
        near = near[:-1]
        gap_frame, gapped = condition_on(ungapped, near)
    return _Reduced(gapped, gap_frame, ungapped, frame)


def _fills_a_kernel(shots: Bits) -> bool:
    return len(shots) >= monomial_count(shots.shape[1]) + _SPARE_SHOTS
