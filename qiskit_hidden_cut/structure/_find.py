"""Choosing a route, and certifying what it finds on shots that it did not see."""

from __future__ import annotations

import warnings
from functools import partial
from math import log

from .._arguments import Seed, choice, draw_seed, fraction, generator, qubit_list
from .._errors import (
    HiddenCutWarning,
    InvalidInputError,
    NotLearnableError,
)
from ..algebra._quadrics import monomial_count
from ..samples._outcomes import is_odd
from ..samples._samples import BellSamples, tally_of
from ._certificates import fidelity_from_failures
from ._evidence import evidence_for
from ._hidden_cut import EXACT, HiddenCut, certified
from ._holdout import block_purities, run_exact, run_noisy, tilts_of
from ._notes import notes_on, unresolved_note
from .noisy._routes import ROUTES, noisy_cut, working_shots
from .noisy.searches._windows import Edges

METHODS = ("auto", "kernel", "spectral", "centralizer", "exhaustive")
_DRAWN_SHOTS = 20_000  # Enough for the weights in the figure.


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

    Returns:
        The Clifford, the blocks, and what the shots prove of them.

    Raises:
        InsufficientSamplesError: If there are too few shots. It says how many to take.
        NotLearnableError: If noise hides all structure.
        InvalidInputError: If an argument is wrong, or the state is too large for the method.

    Example:
        >>> find_hidden_cut(BellSamples.from_counts({"00": 2000, "01": 1000, "10": 1000}), seed=1)
        HiddenCut(1 qubit: 1 block of 1; fidelity >= 0.9973; kernel (exact), 4,000 shots)
    """
    tally = tally_of(samples)
    choice("method", method, METHODS)
    delta, rng = fraction("delta", delta), generator(seed)
    edges = _checked_edges(coupling_map, tally.num_qubits)
    n, purity = tally.num_qubits, samples.purity()
    order = tally.draw(max(working_shots(n), 5 * monomial_count(2 * n)), rng)
    # The shots choose between two procedures, so each gets half of delta.
    if not is_odd(tally.rows()).any() and method != "spectral":
        method = "kernel" if method == "auto" else method
        tested = run_exact(tally, order, method, delta / 2, draw_seed(rng))
    elif method in ("centralizer", "exhaustive"):
        raise NotLearnableError(
            f"method={method!r} needs noiseless samples, and the measured purity is {purity:.4f}. "
            "Use method='auto'."
        )
    else:
        search = partial(noisy_cut, purity=purity, method=method, edges=edges, delta=delta, rng=rng)
        tested = run_noisy(tally, order, purity.nominal_value, search, delta / 2)
        method = ROUTES[tested.route].method
    cut = tested.cut.relabelled()
    if cut.unresolved:
        warnings.warn(unresolved_note(cut), HiddenCutWarning, stacklevel=2)
    drawn = order[: working_shots(n)]
    tilts = tilts_of(cut, tested.route, tally, drawn)
    return certified(
        cut,
        evidence_for(cut, tally.rows(order[:_DRAWN_SHOTS])),
        purities=block_purities(tally, tested.unbiased, cut),
        tilts=tilts,
        notes=notes_on(cut, tilts, None if tested.route == EXACT else tally.rows(drawn)),
        fidelity_bound=fidelity_from_failures(tested.failure_rate),
        method=method,
        shots=tally.shots,
        route=tested.route,
        purity=purity,
        resolution=min(1.0, cut.resolution or -log(delta) / tally.shots),
    )


def _checked_edges(edges: Edges | None, qubits: int) -> Edges | None:
    if edges is None:
        return None
    pairs = [qubit_list("An edge of coupling_map", edge) for edge in edges]
    if any(len(pair) != 2 or max(pair) >= qubits for pair in pairs):
        raise InvalidInputError(f"coupling_map must list pairs of qubits below {qubits}.")
    return pairs
