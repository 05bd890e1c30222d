"""Choosing a route, and certifying what it finds on shots that it did not see."""

from __future__ import annotations

import warnings
from math import log
from typing import Any

import numpy as np

from .._arguments import Seed, choice, draw_seed, fraction, generator, qubit_list
from .._errors import (
    HiddenCutWarning,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
)
from .._saving import encode_bits
from .._tableau import clifford_from_matrix
from ..algebra._gf2 import Bits, matmul
from ..algebra._quadrics import monomial_count
from ..algebra._symplectic import inverse
from ._certificates import compression_bound, fidelity_from_failures, rate_upper_bound, union_bound
from ._cut import Cut
from ._exact import Solver, exact_cut
from ._hidden_cut import HiddenCut
from ._noisy import noisy_cut, working_shots
from ._outcomes import is_odd, swap_failures, violations
from ._paper import centralizer_cut, check_size, exhaustive_cut
from ._refine import block_paulis
from ._samples import BellSamples, check_samples, sign_mean
from ._sbd import kernel_cut
from ._stabilizers import constant_paulis
from ._windows import Edges

METHODS = ("auto", "kernel", "spectral", "centralizer", "exhaustive")
_SOLVERS: dict[str, Solver] = {
    "kernel": kernel_cut,
    "centralizer": centralizer_cut,
    "exhaustive": exhaustive_cut,
}
_ROWS = 1 << 15  # Distinct outcomes unpacked at a time.


def find_hidden_cut(
    samples: BellSamples,
    *,
    method: str = "auto",
    delta: float = 0.01,
    seed: Seed = None,
    coupling_map: Edges | None = None,
) -> HiddenCut:
    """Find the finest way to write the sampled state as a Clifford applied to a product.

    A state with no cut gives one block. Without noise, T factors need n(2n+1) + 64 shots and
    arbitrary factors three to five times n(2n+1); stabilizer qubits do not count towards n.

    Args:
        samples: The Bell samples.
        method: ``"auto"`` reads the noise from the samples and picks ``"kernel"`` or
            ``"spectral"``. ``"centralizer"`` and ``"exhaustive"`` are the paper's algorithms, for
            noiseless samples with up to 16 and 3 qubits that are not stabilizers.
        delta: The probability that ``fidelity_bound`` may be wrong.
        seed: Seeds the split into shots to learn from and shots to certify with.
        coupling_map: Pairs of neighbouring qubits of one copy. They speed up the search for a
            wide, noisy state, which otherwise finds the neighbours from the samples.

    Raises:
        InsufficientSamplesError: If there are too few shots. It says how many to take.
        NotLearnableError: If noise hides all structure.
        InvalidInputError: If an argument is wrong, or the state is too large for the method.

    Example:
        >>> find_hidden_cut(BellSamples.from_counts({"00": 2000, "01": 1000, "10": 1000}), seed=1)
        HiddenCut(1 qubit: 1 block of 1; fidelity >= 0.9973; kernel (exact), 4,000 shots)
    """
    check_samples(samples)
    choice("method", method, METHODS)
    delta, rng = fraction("delta", delta), generator(seed)
    edges = _checked_edges(coupling_map, samples.num_qubits)
    n, purity = samples.num_qubits, samples.purity()
    noiseless = not is_odd(samples._rows()).any()
    order = samples._draw(max(working_shots(n), 5 * monomial_count(2 * n)), rng)
    # The shots choose between two procedures, so each gets half of delta.
    if noiseless and method != "spectral":
        method, route = "kernel" if method == "auto" else method, "exact"
        cut, rate = _certified_exact(samples, order, method, delta / 2, draw_seed(rng))
    elif method in ("centralizer", "exhaustive"):
        raise NotLearnableError(
            f"method={method!r} needs noiseless samples, and the measured purity is {purity:.4f}. "
            "Use method='auto'."
        )
    else:
        # Below purity 1/3 the product test can prove nothing, so no shot is held back for it.
        held = samples.shots // 5 if purity.nominal_value > 0.4 else 0
        training = order[: samples.shots - held]
        cut, route = noisy_cut(samples._rows(training), method, edges, delta, rng)
        method = "kernel" if route == "outliers" else "spectral"
        unseen = _unseen_counts(samples, training)
        failures = int(unseen[_failing(samples, cut)].sum())
        rate = rate_upper_bound(failures, int(unseen.sum()), delta / 2) if held else 1.0
    notes = cut.notes
    if cut.unresolved:
        notes += (
            f"Noise hides the structure of a block of {cut.unresolved} qubits. It may have "
            "further cuts: take more shots or use a shallower circuit.",
        )
        warnings.warn(notes[-1], HiddenCutWarning, stacklevel=2)
    cut = cut.relabelled()
    return HiddenCut(
        clifford=clifford_from_matrix(cut.frame),
        partition=tuple(map(tuple, cut.blocks)),
        stabilizer_qubits=cut.stabilizers,
        purities=tuple(sign_mean(int(k), samples.shots) for k in _swap_counts(samples, cut)),
        fidelity_bound=fidelity_from_failures(rate),
        method=method,
        shots=samples.shots,
        route=route,
        purity=purity,
        resolution=min(1.0, cut.resolution or -log(delta) / samples.shots),
        notes=notes,
        _evidence=_evidence(cut, samples._rows(order[:20_000]), route),
    )


def _checked_edges(edges: Edges | None, qubits: int) -> Edges | None:
    if edges is None:
        return None
    pairs = [qubit_list("An edge of coupling_map", edge) for edge in edges]
    if any(len(pair) != 2 or max(pair) >= qubits for pair in pairs):
        raise InvalidInputError(f"coupling_map must list pairs of qubits below {qubits}.")
    return pairs


def _certified_exact(
    samples: BellSamples, order: np.ndarray, method: str, delta: float, seed: int
) -> tuple[Cut, float]:
    """A cut, and a bound on how often fresh shots fail it.

    Held-out shots that the cut fails are borrowed for another try, and the bound pays for them.
    """
    n, total = samples.num_qubits, samples.shots
    head = max(4 * n + 256, total // 2)  # Never held out, so these may set how many are.
    active = max(0, n - len(constant_paulis(samples._rows(order[:head]))))
    if total >= 2 * n + 24:
        check_size(method, active)
    held = max(0, min(total // 4, (total - monomial_count(2 * active) - 48) // 2, total - head))
    training = order[: total - held]
    unseen = _unseen_counts(samples, training)
    fallback = union_bound(n, total, 0.1 * delta)

    def learn(rows: np.ndarray) -> Cut:
        return exact_cut(samples._rows(rows), _SOLVERS[method], np.random.default_rng(seed))

    borrowed = np.zeros(0, np.int64)
    for limit in (8, 16, 64, 256, 4096, 1 << 20):
        try:
            cut = learn(np.concatenate([training, np.sort(borrowed)]))
        except InsufficientSamplesError:
            if len(order) < total:
                raise
            return learn(order), fallback  # What looked like a stabilizer was not one.
        failing = np.flatnonzero(_failing(samples, cut))
        if not len(failing):
            compressed = compression_bound(int(unseen.sum()), len(borrowed), 0.9 * delta)
            return cut, min(compressed, fallback)
        more = np.random.default_rng(seed).permutation(failing)[:limit]
        borrowed = np.concatenate([borrowed, more])
    return Cut.whole(n), fallback


def _unseen_counts(samples: BellSamples, training: np.ndarray) -> np.ndarray:
    return samples._counts - np.bincount(training, minlength=len(samples._counts))


def _chunks(samples: BellSamples) -> list[slice]:
    return [slice(start, start + _ROWS) for start in range(0, len(samples._counts), _ROWS)]


def _failing(samples: BellSamples, cut: Cut) -> np.ndarray:
    return np.concatenate([cut.failures(samples._rows(part)) for part in _chunks(samples)])


def _swap_counts(samples: BellSamples, cut: Cut) -> np.ndarray:
    counts = np.zeros(len(cut.blocks), np.int64)
    for part in _chunks(samples):
        failures = swap_failures(violations(samples._rows(part), cut.frame), cut.blocks)
        some = failures.any(axis=1)
        counts += samples._counts[part][some] @ failures[some]
    return counts


def _evidence(cut: Cut, shots: Bits, route: str) -> dict[str, Any]:
    """What the figure shows, as JSON."""
    if route in ("exact", "outliers") and cut.forms is not None and len(cut.forms):
        n, dual = cut.num_qubits, inverse(cut.frame)
        after = np.any([matmul(dual.T, matmul(form, dual)) for form in cut.forms], axis=0)
        side_by_side = np.arange(2 * n).reshape(2, n).T.ravel()
        pick = np.ix_(side_by_side, side_by_side)
        return {"before": encode_bits(cut.forms[0][pick]), "after": encode_bits(after[pick])}
    paulis = block_paulis([(q,) for q in range(cut.num_qubits)], cut.num_qubits, 1)[0]
    rates = violations(violations(shots, cut.frame), paulis).mean(axis=0)
    return {"weights": (1 - 2 * rates).reshape(-1, 3).round(4).tolist()}  # X, Z and Y.
