"""The logical samples of a code that is given, or that is found from other shots."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..algebra._gf2 import Bits, matmul
from ..support._errors import InsufficientSamplesError, InvalidInputError, NotLearnableError
from ._hidden_cut import HiddenCut, as_cut, is_noiseless
from .noisy.searches._windows import Edges
from .samples._code import checked_code
from .samples._paulis import Paulis, labels_of
from .samples._samples import BellSamples, selection_of, tally_of, weighted_samples

Search = Callable[[BellSamples, Edges | None], HiddenCut]
_MOST_FOR_THE_CODE = 400_000  # Shots. No noisy route uses more.


def logical_samples(
    samples: BellSamples,
    code: bool | Paulis,
    search: Search,
    edges: Edges | None,
    rng: np.random.Generator,
) -> tuple[BellSamples, BellSamples]:
    """Those for the cut and its bound, and those of all the shots.

    Stabilizers that were fitted to some shots could drop just those of them that fail a test. So
    the shots that find the code count only towards estimates.
    """
    if not isinstance(code, bool):
        logical = samples.logical(code)
        return logical, logical
    if selection_of(samples):
        raise InvalidInputError(
            "These samples are logical already. Pass the physical ones with logical=True."
        )
    tally = tally_of(samples)
    drawn = tally.draw(min((tally.shots + 1) // 2, _MOST_FOR_THE_CODE), rng)
    try:
        found = _stabilizers(BellSamples(tally.rows(drawn)), search, edges)
    except InsufficientSamplesError as error:
        needed = 2 * error.shots_needed
        raise InsufficientSamplesError(
            f"Half of the {tally.shots:,} shots go to finding the code, and are too few for that. "
            f"Take at least {needed:,} in all, or give the stabilizers.",
            needed,
        ) from error
    rest, labels = weighted_samples(tally.rows(), tally.counts_without(drawn)), labels_of(found)
    return rest.logical(labels), samples.logical(labels)


def _stabilizers(samples: BellSamples, search: Search, edges: Edges | None) -> Bits:
    """Those that are known remove most of the noise, which can uncover more of them."""
    n, cut = samples.num_qubits, search(samples, edges)
    found, logicals, _ = checked_code([], None, n)
    while cut.stabilizer_qubits:
        if len(cut.stabilizer_qubits) == cut.clifford.num_qubits:
            raise NotLearnableError(
                f"The shots show {n} stabilizers on {n} qubits, which leaves no logical qubit. "
                "They cannot tell a code's stabilizers from those of its logical state: give the "
                "code's own in place of logical=True.",
                cut,
            )
        inner = np.split(as_cut(cut).rows(cut.stabilizer_qubits), 2)[1]
        labels = labels_of(np.vstack([found, matmul(inner, logicals)]))
        found, logicals, _ = checked_code(labels, None, n)
        if is_noiseless(cut):
            break
        try:
            cut = search(samples.logical(labels), None)
        except (InsufficientSamplesError, NotLearnableError):
            break  # The other half of the shots will say so.
    return found
