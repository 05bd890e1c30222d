"""The cut of noisy samples: some route proposes a frame, and all share what follows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InsufficientSamplesError, InvalidInputError, NotLearnableError
from ..algebra._gf2 import Bits
from ..algebra._quadrics import elimination_bytes, monomial_count
from ._cut import Cut
from ._folding import MAX_FOLDED_QUBITS
from ._grouping import group, search_threshold
from ._kernel import MAX_KERNEL_QUBITS
from ._outcomes import is_odd
from ._outliers import outlier_cut
from ._refine import refine
from ._samples import sign_mean
from ._spectrum import MAX_WHOLE_QUBITS, QUICK_QUBITS, whole_cut
from ._stabilizers import too_few
from ._windows import Edges, windowed_cut

NOISY_SHOTS = 20_000
_MIN_SHOTS = 400


def working_shots(qubits: int) -> int:
    """The most shots that the statistical tests use, which holds their arrays to about 100 MB."""
    return max(NOISY_SHOTS, 4_000_000 // max(qubits, 10))


def noisy_cut(
    shots: Bits, method: str, edges: Edges | None, delta: float, rng: np.random.Generator
) -> tuple[Cut, str]:
    """The best estimate of the cut, and the route that gave it."""
    count, n = len(shots), shots.shape[1] // 2
    if n > MAX_KERNEL_QUBITS:
        raise InvalidInputError(
            f"Noisy samples are limited to {MAX_KERNEL_QUBITS} qubits. The kernel of these {n} "
            f"would need {elimination_bytes(2 * n) / 1e9:,.1f} GB of memory: use fewer qubits."
        )
    if count < _MIN_SHOTS:
        raise too_few(count, NOISY_SHOTS, "to tell structure from noise")
    odd = int(is_odd(shots).sum())
    spectral = "whole" if n <= MAX_WHOLE_QUBITS else "windows"
    routes = {"kernel": ["outliers"], "spectral": [spectral]}.get(method, [spectral, "outliers"])
    outliers = odd / count * monomial_count(2 * n)  # In the shots of one kernel.
    if n > MAX_FOLDED_QUBITS or outliers < (0.5 if spectral == "whole" else 2 * n):
        routes.reverse()
    results, shortage = [], None
    for route in routes:
        try:
            start = _propose(route, shots, edges, rng)
        except InsufficientSamplesError as error:
            shortage = error
            continue
        if start is None:
            continue
        cut = _polish(start, shots[: working_shots(n)], delta)
        if route == "windows" and (largest := max(map(len, cut.blocks))) > QUICK_QUBITS:
            cut = replace(cut, unresolved=largest)  # No search saw the whole of such a block.
        if cut.unresolved < n or (route == "whole" and _would_show(shots)):
            results.append((cut if cut.unresolved < n else replace(cut, unresolved=0), route))
            # The other route does better only on large blocks, whose Paulis are all light.
            if not cut.unresolved and (route == "outliers" or max(map(len, cut.blocks)) < 6):
                break
    if shortage and not any(cut.unresolved == 0 for cut, _ in results):
        raise shortage
    if not results:
        remedy = "Use method='auto', a" if method != "auto" else "Use a"
        raise NotLearnableError(
            f"The samples show no structure above the noise. The measured purity is "
            f"{sign_mean(odd, count):.3f}, where a pure state has 1. {remedy} shallower circuit, "
            "fewer or better qubits, or more shots."
        )
    return max(results, key=lambda result: (-result[0].unresolved, len(result[0].blocks)))


def _propose(route: str, shots: Bits, edges: Edges | None, rng: np.random.Generator) -> Cut | None:
    if route == "outliers":
        return outlier_cut(shots, rng)
    if route == "windows":
        return windowed_cut(shots[: working_shots(shots.shape[1] // 2)], edges, rng)
    return whole_cut(shots)


def _polish(start: Cut, shots: Bits, delta: float) -> Cut:
    refined = refine(start, shots)
    cut = group(refined, shots, delta)
    if 1 < len(cut.blocks) < len(start.blocks):
        again = refine(cut, shots)
        if not np.array_equal(again.frame, cut.frame):
            # A wrong frame can be why blocks were merged, so group from the start.
            cut = group(replace(refined, frame=again.frame), shots, delta)
    return cut


def _would_show(shots: Bits) -> bool:
    """Whether a single-qubit factor, which has a Pauli of weight 1/3, would have stood out."""
    n = shots.shape[1] // 2
    signal = 1 - 2 * is_odd(shots).mean() - 2.0**-n
    return bool(signal / 3 > search_threshold(n) / np.sqrt(len(shots)))
