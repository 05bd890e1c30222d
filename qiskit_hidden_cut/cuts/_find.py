"""Choosing a route, and certifying what it finds on shots that it did not see."""

from __future__ import annotations

import warnings
from functools import partial
from math import ceil, log

import numpy as np

from ..algebra._quadrics import monomial_count
from ..support._arguments import Seed, choice, draw_seed, fraction, generator, qubit_list
from ..support._errors import (
    HiddenCutWarning,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
)
from ._code_search import logical_samples
from ._evidence import DRAWN_SHOTS, evidence_for
from ._hidden_cut import EXACT, HiddenCut, certified
from ._holdout import run_exact, run_noisy, tilts_of
from ._measuring import SYNDROME_SHARE, block_statistics, bound_fields, fingerprint
from ._notes import UNRESOLVED, notes_on
from .noisy._routes import ROUTES, noisy_cut, working_shots
from .noisy.searches._windows import Edges
from .samples._code import Selection
from .samples._outcomes import is_odd
from .samples._paulis import Paulis
from .samples._samples import BellSamples, selection_of, tally_of

METHODS = ("auto", "kernel", "spectral", "centralizer", "exhaustive")


def find_hidden_cut(
    samples: BellSamples,
    *,
    method: str = "auto",
    delta: float = 0.01,
    seed: Seed = None,
    coupling_map: Edges | None = None,
    logical: bool | Paulis = False,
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
        logical: A code's stabilizers, to find the cut of its logical qubits as
            :meth:`BellSamples.logical` gives them. True finds the stabilizers from half of the
            shots, and the logical cut from the other half.

    Returns:
        The Clifford, the blocks, and what the shots prove of them.

    Raises:
        InsufficientSamplesError: If there are too few shots. It says how many to take.
        NotLearnableError: If noise hides all structure.
        InvalidInputError: If an argument is wrong, or the state is too large for the method.

    Example:
        >>> find_hidden_cut(BellSamples.from_counts({"00": 2000, "01": 1000, "10": 1000}), seed=1)
        HiddenCut(1 qubit: 1 block of 1; fidelity >= 0.9973 with some state of this form; ...)
    """
    tally = tally_of(samples)
    choice("method", method, METHODS)
    delta, rng = fraction("delta", delta), generator(seed)
    edges = _checked_edges(coupling_map, tally.num_qubits)
    whole = samples
    if logical is not False:
        search = partial(_search, method=method, delta=delta, rng=rng)
        (samples, whole), edges = logical_samples(samples, logical, search, edges, rng), None
    selection = selection_of(samples)
    try:
        cut = _search(samples, edges, method, delta, rng, whole)
    except InsufficientSamplesError as error:
        if selection is None:
            raise
        raise _too_few_kept(error, samples, selection, tally.shots * (logical is True)) from error
    for note in cut.notes:
        if note.startswith(UNRESOLVED):
            warnings.warn(note, HiddenCutWarning, stacklevel=2)
    return cut


def _too_few_kept(
    error: InsufficientSamplesError, samples: BellSamples, selection: Selection, taken: int
) -> InsufficientSamplesError:
    """In physical shots. ``taken`` counts any that went to finding the code too."""
    needed = ceil(error.shots_needed * max(taken, selection.total) / samples.shots)
    return InsufficientSamplesError(
        f"Only {selection.words(samples.shots)} are left, which is too few for a logical cut. At "
        f"this share, take at least {needed:,} in all, or give fewer stabilizers.",
        needed,
    )


def _search(
    samples: BellSamples,
    edges: Edges | None,
    method: str,
    delta: float,
    rng: np.random.Generator,
    whole: BellSamples | None = None,
) -> HiddenCut:
    """``whole`` has these shots and any others, all of which measure the single qubits."""
    tally, selection = tally_of(samples), selection_of(samples)
    n, purity = tally.num_qubits, samples.purity()
    # A dropped shot shows noise, even if the few errors that the code lets through leave no sign.
    has_dropped = selection is not None and selection.total > tally.shots
    for_syndromes = 0.0 if selection is None else SYNDROME_SHARE * delta
    for_cut = (delta - for_syndromes) / 2  # The shots choose between two procedures.
    order = tally.draw(max(working_shots(n), 5 * monomial_count(2 * n)), rng)
    if not (has_dropped or is_odd(tally.rows()).any()) and method != "spectral":
        method = "kernel" if method == "auto" else method
        tested = run_exact(tally, order, method, for_cut, draw_seed(rng))
    elif method in ("centralizer", "exhaustive"):
        sign = "some have a syndrome" if has_dropped else f"the measured purity is {purity:.4f}"
        raise NotLearnableError(
            f"method={method!r} needs noiseless samples, and {sign}. Use method='auto'."
        )
    else:
        search = partial(noisy_cut, purity=purity, method=method, edges=edges, delta=delta, rng=rng)
        tested = run_noisy(tally, order, purity.nominal_value, search, for_cut)
        method = ROUTES[tested.route].method
    cut = tested.cut.relabelled()
    drawn = order[: working_shots(n)]
    tilts = tilts_of(cut, tested.route, tally, drawn)
    purities, counts = block_statistics(tally, tested.unbiased, cut)
    if tested.route != EXACT or (whole or samples) is not samples:
        every = tally_of(whole or samples)
        counts = block_statistics(every, every.counts, cut)[1]
    bound = bound_fields(samples, tested.failure_rate, for_syndromes)
    notes = notes_on(cut, tilts, None if tested.route == EXACT else tally.rows(drawn))
    return certified(
        cut,
        evidence_for(cut, tally.rows(order[:DRAWN_SHOTS])) | counts | {"seen": fingerprint(tally)},
        purities=purities,
        tilts=tilts,
        method=method,
        shots=tally.shots,
        route=tested.route,
        purity=purity,
        resolution=min(1.0, cut.resolution or -log(delta) / tally.shots),
        **bound | {"notes": notes + bound["notes"]},
    )


def _checked_edges(edges: Edges | None, qubits: int) -> Edges | None:
    if edges is None:
        return None
    pairs = [qubit_list("An edge of coupling_map", edge) for edge in edges]
    if any(len(pair) != 2 or max(pair) >= qubits for pair in pairs):
        raise InvalidInputError(f"coupling_map must list pairs of qubits below {qubits}.")
    return pairs
