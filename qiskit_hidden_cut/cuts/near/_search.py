"""The search for the finest cut that few shots fail.

A pure state that is only near a cut gives no odd shot, so nothing marks the shots that fail. Three
searches each propose a split of a block, and a split is kept if few enough shots then fail.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ...algebra._gf2 import Bits, matmul, rref
from ...algebra._symplectic import complete, complete_isotropic, pair_rows, products, swap_halves
from ...support._errors import InsufficientSamplesError, NotLearnableError
from ...support.display._progress import progress
from .._cut import Cut
from ..noisy.searches._outliers import outlier_cut
from ..paper._algorithm import ALGORITHMS
from ..paper._gap import near_stabilizers
from ..paper._stabilizers import default_shots, exact_stabilizers
from ..samples._outcomes import is_odd, violations
from ._line import on_a_line, weak_bonds
from ._tolerance import coarsened, failure_count, with_stabilizers

MAX_SEARCHED = 128  # A larger block is searched along the line alone: its kernel takes minutes.
_KERNELS = 2  # Times a kernel's least shots. The ground states of chains need 1.5.
_MOST_NEAR = 0.1  # Subsets find no Pauli of a wide state that a larger share of shots violate.
_OUTLIER_BUDGET = 1.5e11  # Bit operations, which is about a second for each block.
_OUTLIER_SHOTS = 20_000  # Twice the kernel of a block of 70, past which no subset is clean.

Proposal = Callable[[Sequence[int], Bits], Cut | None]


class NearSearch:
    """Splits blocks while at most a share ``rate`` of the shots fail.

    Attributes:
        cut: The finest so far. Its stabilizers are listed only as lone qubits.
        method: The search that made the last split.
    """

    def __init__(self, shots: Bits, rate: float, rng: np.random.Generator) -> None:
        self.shots, self._rate, self._rng = shots, rate, rng
        self._solved: set[bytes] = set()
        self._earlier: list[Cut] = []
        self._has_given_up = False
        stabilizers = exact_stabilizers(shots)
        rest = Cut.whole(shots.shape[1] // 2 - len(stabilizers))
        cut = rest.nested_in(complete_isotropic(stabilizers))
        self.cut, self.method = Cut(cut.frame, cut.blocks), "kernel"

    def run(self, draw: Callable[[int], Bits]) -> None:
        """``draw`` gives up to so many further shots."""
        self._split("kernel", self._by_kernel)
        self._split("sweeps", self._along_the_line)
        sizes = [len(block) for block in self.cut.blocks if len(block) <= MAX_SEARCHED]
        if (lacking := kernel_shots(max(sizes, default=0)) - len(self.shots)) > 0:
            self.shots = np.vstack([self.shots, draw(lacking)])
        self._split("kernel", self._by_kernel, is_last=True)
        self._split("kernel", self._without_outliers, is_last=True)

    def finished(self) -> Cut:
        if self._has_given_up:
            return self.cut
        return with_stabilizers(self.cut, self.shots, self._rate * len(self.shots))

    def coarsen(self) -> None:
        """Give up some splits, since fresh shots have failed the cut too often."""
        failures = failure_count(self.finished(), self.shots)
        self._rate = failures / len(self.shots) / 2
        merged = coarsened(self.cut, self.shots, failures / 2)
        if len(merged.blocks) < len(self.cut.blocks):
            self.cut = merged
        elif not failures or failure_count(self.finished(), self.shots) == failures:
            self._has_given_up = not self._earlier
            self.cut = self._earlier.pop() if self._earlier else Cut.whole(self.cut.num_qubits)

    def unsearched(self) -> list[int]:
        """The sizes of the blocks that the paper's algorithm was not run on."""
        sizes = map(len, self.cut.blocks)
        return [
            k for k in sizes if k > MAX_SEARCHED or (k > 1 and kernel_shots(k) > len(self.shots))
        ]

    def _split(self, method: str, propose: Proposal, is_last: bool = False) -> None:
        for block in progress("Splitting blocks", [b for b in self.cut.blocks if len(b) > 1]):
            is_affordable = is_last or kernel_shots(len(block)) <= len(self.shots)
            if method == "kernel" and not (is_affordable and len(block) <= MAX_SEARCHED):
                continue
            if block not in self.cut.blocks:
                continue  # An earlier split has merged it with another.
            own = violations(self.shots, self.cut.rows(tuple(block)))
            with suppress(InsufficientSamplesError, NotLearnableError):
                if (inner := propose(block, own[~is_odd(own)])) and len(inner.blocks) > 1:
                    self._try(method, block, inner)

    def _try(self, method: str, block: Sequence[int], inner: Cut) -> None:
        frame, rows = self.cut.frame.copy(), pair_rows(tuple(block), self.cut.num_qubits)
        frame[rows] = matmul(inner.frame, frame[rows])
        blocks = [other for other in self.cut.blocks if other != block]
        blocks += [tuple(block[q] for q in part) for part in inner.blocks]
        allowed = self._rate * len(self.shots)
        finer = coarsened(Cut(frame, blocks), self.shots, allowed)
        if len(finer.blocks) > len(self.cut.blocks) and failure_count(finer, self.shots) <= allowed:
            self._earlier.append(self.cut)
            self.cut, self.method = finer, method

    def _by_kernel(self, block: Sequence[int], shots: Bits) -> Cut | None:
        """The paper's algorithm, which finds any cut that no shot fails."""
        if self._key(block) in self._solved:
            return None
        cut = ALGORITHMS["kernel"](shots, self._rng)
        rows = self.cut.rows(tuple(block))
        for part in cut.blocks:
            self._solved.add(rref(matmul(cut.rows(tuple(part)), rows))[0].tobytes())
        return cut

    def _key(self, block: Sequence[int]) -> bytes:
        return rref(self.cut.rows(tuple(block)))[0].tobytes()

    def _along_the_line(self, block: Sequence[int], shots: Bits) -> Cut:
        """The qubits of a weakly entangled frame, each by itself, for merging to put together.

        That finds a local cut however many shots fail it.
        """
        near = near_stabilizers(shots, min(self._rate, _MOST_NEAR), self._rng)
        size, (lone, rest) = len(block), np.split(np.arange(len(block)), [len(near)])
        parts = [(q,) for q in lone.tolist()] + [tuple(rest.tolist())] * bool(len(rest))
        frame = self._lined_up(block, Cut(complete_isotropic(near), parts, tuple(lone.tolist())))
        return Cut(frame, [(q,) for q in range(size)])

    def _lined_up(self, block: Sequence[int], inner: Cut) -> Bits:
        """The frame of a block's split, with each part on a line, and then the stabilizers."""
        rows, known = self.cut.rows(tuple(block)), self.finished()
        near, others = (np.split(cut.rows(cut.stabilizers), 2)[1] for cut in (inner, known))
        stabilizers = np.vstack([matmul(near, rows), others])
        parts = (tuple(part) for part in inner.blocks if part[0] not in inner.stabilizers)
        lines = (on_a_line(matmul(inner.rows(p), rows), stabilizers, self.shots) for p in parts)
        halves = [np.split(swap_halves(products(line, rows)), 2) for line in lines]
        xs, zs = (np.vstack([near[:0], *(half[k] for half in halves)]) for k in (0, 1))
        return complete(xs, zs, near)

    def _without_outliers(self, block: Sequence[int], shots: Bits) -> Cut | None:
        """The kernels of subsets, in the hope of one with hardly any failing shot.

        Each part is taken apart at its weak bonds, so that the split is weighed against those.
        """
        found = outlier_cut(shots[:_OUTLIER_SHOTS], self._rng, self._rate, _OUTLIER_BUDGET)
        if found is None or len(found.blocks) == 1:
            return None
        lined, start, parts = Cut(self._lined_up(block, Cut(found.frame, found.blocks)), []), 0, []
        for size in map(len, found.blocks):
            line = range(start, start := start + size)
            parts += [
                tuple(p.tolist()) for p in np.split(line, weak_bonds(lined.rows(line), shots))
            ]
        return Cut(lined.frame, parts)


def kernel_shots(qubits: int) -> int:
    return _KERNELS * default_shots(qubits)
