"""The cut of noisy samples: some route proposes a frame, and all share what follows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from uncertainties import UFloat

from ...algebra._gf2 import Bits
from ...algebra._quadrics import elimination_bytes, monomial_count
from ...support._errors import InsufficientSamplesError, InvalidInputError, NotLearnableError
from .._cut import Cut
from ..paper._kernel import MAX_KERNEL_QUBITS
from ..paper._stabilizers import too_few
from ..samples._outcomes import is_odd
from ._levels import MAX_WHOLE_QUBITS, search_threshold
from ._refine import refine
from .hypothesis_tests._grouping import group
from .hypothesis_tests._syndromes import free_tilted
from .searches._candidates import WINDOW
from .searches._folding import MAX_FOLDED_QUBITS
from .searches._heavy_paulis import heavy_cut, least_weight
from .searches._outliers import LIKELY_CLEAN, outlier_cut
from .searches._whole_spectrum import QUICK_QUBITS, whole_cut
from .searches._windows import Edges, windowed_cut

NOISY_SHOTS = 20_000  # The shots of the noise benchmark, and the default under noise.
_MIN_SHOTS = 360  # With fewer, the threshold of a search on 10 qubits is above a weight of 1/3.
_LIGHT_BLOCK = 6  # From this size all of a block's Paulis are light, and a spectrum may merge it.
_WORKING_ENTRIES = 4_000_000  # Shots times qubits. It holds the tests' arrays to about 100 MB.
_LEAST_WIDTH = 10  # A narrower state counts as so many qubits, which caps its shots at 400,000.
_MOSTLY_CLEAN = 0.25  # A share of odd shots. Half the corrupted ones are odd, so half are clean.


@dataclass(frozen=True)
class Route:
    """A way to a first frame, and the ``method`` that it belongs to."""

    method: str
    propose: Callable[[Bits, Edges | None, np.random.Generator], Cut | None]


ROUTES = {
    "whole": Route("spectral", lambda shots, edges, rng: whole_cut(shots)),
    "windows": Route(
        "spectral", lambda shots, edges, rng: windowed_cut(_working(shots), edges, rng)
    ),
    "outliers": Route("kernel", lambda shots, edges, rng: outlier_cut(shots, rng)),
}


def working_shots(qubits: int) -> int:
    """The most shots that the statistical tests use."""
    return max(NOISY_SHOTS, _WORKING_ENTRIES // max(qubits, _LEAST_WIDTH))


def noisy_cut(
    shots: Bits,
    purity: UFloat,
    method: str,
    edges: Edges | None,
    delta: float,
    rng: np.random.Generator,
) -> tuple[Cut, str]:
    """The best estimate of the cut, and the route that gave it. A refusal quotes ``purity``."""
    count, n = len(shots), shots.shape[1] // 2
    if n > MAX_KERNEL_QUBITS:
        raise InvalidInputError(
            f"Noisy samples are limited to {MAX_KERNEL_QUBITS} qubits. The kernel of these {n} "
            f"would need {elimination_bytes(2 * n) / 1e9:,.1f} GB of memory: use fewer qubits."
        )
    if count < _MIN_SHOTS:
        raise too_few(count, NOISY_SHOTS, "to tell structure from noise")
    results, shortage = [], None
    for route in _routes_to_try(shots, method):
        try:
            start = ROUTES[route].propose(shots, edges, rng)
        except InsufficientSamplesError as error:
            shortage = error
            continue
        if start is None:
            continue
        cut = group(refine(start, _working(shots)), _working(shots), delta)
        cut = free_tilted(cut, _working(shots), delta)
        largest = max(map(len, cut.blocks))
        if route == "windows" and largest > QUICK_QUBITS:
            cut = replace(cut, unresolved=largest)  # No search saw the whole of such a block.
        if cut.unresolved < n or (route == "whole" and _would_show(shots)):
            results.append((cut if cut.unresolved < n else replace(cut, unresolved=0), route))
            if not cut.unresolved and (route == "outliers" or largest < _LIGHT_BLOCK):
                break
    if not results and method != "kernel" and (heavy := heavy_cut(shots, delta, rng)):
        results, shortage = [(heavy, "whole" if n <= MAX_WHOLE_QUBITS else "windows")], None
    if shortage and not any(cut.unresolved == 0 for cut, _ in results):
        raise shortage
    if not results:
        raise _refusal(shots, purity, method, delta)
    cut, route = max(results, key=lambda result: (-result[0].unresolved, len(result[0].blocks)))
    return cut, route


def _refusal(shots: Bits, purity: UFloat, method: str, delta: float) -> NotLearnableError:
    n, weight = shots.shape[1] // 2, least_weight(shots, delta)
    if method == "kernel":
        searched = "kernels with a few corrupted shots removed"
    elif n <= MAX_WHOLE_QUBITS:
        searched = f"every Pauli, for a frame and for a lone weight above {weight:.2f}"
    elif n <= MAX_FOLDED_QUBITS:
        searched = (
            f"the Paulis on windows of {WINDOW} qubits, and parts of the shots for a Pauli of any "
            f"support with a weight above {weight:.2f}, which can miss one"
        )
    else:
        searched = (
            f"the Paulis on windows of {WINDOW} qubits, and in light cones of about 17 along the "
            "coupling map, if there is one. At this width a heavy Pauli on more qubits is found "
            "only if few shots are corrupted"
        )
    remedy = "Use method='auto', a" if method != "auto" else "Use a"
    return NotLearnableError(
        f"No structure was found above the noise. The search covered {searched}. The measured "
        f"purity is {purity:.3f}, where a pure state has "
        f"1. {remedy} shallower circuit, fewer or better qubits, or more shots."
    )


def _working(shots: Bits) -> Bits:
    return shots[: working_shots(shots.shape[1] // 2)]


def _routes_to_try(shots: Bits, method: str) -> list[str]:
    """The routes of the method, the likelier first."""
    n = shots.shape[1] // 2
    routes = ["whole" if n <= MAX_WHOLE_QUBITS else "windows", "outliers"]
    odd = is_odd(shots).mean()
    outliers = odd * monomial_count(2 * n)  # In the shots of one kernel.
    # The whole spectrum is sure, and yields only to a kernel that is likely to be clean. Windows
    # yield to one that is within reach of outlier removal. Where they cannot fold, they also yield
    # if most shots are clean, since stabilizers may then leave a much smaller kernel.
    is_wide_and_clean = n > MAX_FOLDED_QUBITS and odd < _MOSTLY_CLEAN
    if is_wide_and_clean or outliers < (LIKELY_CLEAN if n <= MAX_WHOLE_QUBITS else 2 * n):
        routes.reverse()
    return [route for route in routes if method in ("auto", ROUTES[route].method)]


def _would_show(shots: Bits) -> bool:
    """Whether a single-qubit factor, which has a Pauli of weight 1/3, would have stood out."""
    n = shots.shape[1] // 2
    signal = 1 - 2 * is_odd(shots).mean() - 2.0**-n
    return bool(signal / 3 > search_threshold(n) / np.sqrt(len(shots)))
