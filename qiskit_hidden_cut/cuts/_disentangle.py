"""The finest cut that a state on a computer is close to, in a frame worth having."""

from __future__ import annotations

from itertools import count
from math import ceil, log
from typing import Any

import numpy as np

from ..algebra._gf2 import Bits
from ..support._arguments import Seed, fraction, generator
from ..support._errors import InsufficientSamplesError, InvalidInputError
from ..support._saving import encode_ufloats
from ..support._tableau import clifford_from_matrix
from ._certificates import tolerated_failures
from ._cut import Cut
from ._hidden_cut import NEAR, HiddenCut, certified
from ._measuring import fingerprint, fresh_bound, measured_fields
from .near._line import arranged
from .near._search import MAX_SEARCHED, NearSearch, kernel_shots
from .samples._samples import BellSamples, tally_of, weighted_samples
from .states._source import StateSource

MAX_SITES = 512  # The search then takes some minutes, besides its shots.
_DELTA = 0.01
_LEAST_TOLERANCE = 1e-6  # That takes five million shots to certify.
# Shots are counted as failures at the tolerated rate. The fewest to learn from, and the most where
# they are quick, resolve links of a third and a twelfth of that rate.
_TO_LEARN = np.array([30, 120])
_LEARNING_SHOTS = np.array([10_000, 40_000]), 200_000  # Their limits, whatever the rate.
_FIRST, _MOST = 12, 200  # To certify with.
_MARGIN = 0.8  # The most can certify a cut that fails at this share of the tolerated rate.
_ENTROPY_SHOTS = 4_000  # They give an entropy of 1 bit to 0.04.


def disentangle(state: Any, *, tolerance: float = 0.003, seed: Seed = None) -> HiddenCut:
    """Find a Clifford that splits a state into blocks, and leaves each block little entangled.

    It splits wherever it finds a cut whose bound is at least 1 - ``tolerance``, so the state need
    only be near a cut. The bound holds with 99% confidence, and comes from shots that had no part
    in the search. Within a block the qubits lie along a line, in the order of ``partition``, with
    as little entanglement across its bonds as could be found. That holds for a single block too.

    Args:
        state: Whatever :meth:`BellSamples.from_state` takes, of up to 512 sites. As many shots are
            drawn as are needed. Or ``BellSamples``, of which half are held out for the bound.
        tolerance: The infidelity that a cut may cost. The shots grow as its inverse.
        seed: Makes the result repeatable.

    Returns:
        The cut, whose route is ``"near"``. Shots cannot show that a cut is exact. A note says if
        they show that it is not. Its ``plot`` has the entropy of each bond, before and after.

    Raises:
        InvalidInputError: If the state cannot be used, or is past a limit.
        InsufficientSamplesError: If given samples are too few to certify any cut.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.quantum_info import Statevector
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ry(1.0, [0, 1]), circuit.cx(0, 1), circuit.cx(1, 2)
        >>> disentangle(Statevector(circuit), seed=1)
        HiddenCut(3 qubits: 2 blocks of 1, 1 stabilizer; fidelity >= 0.9986 with some state ...)
    """
    if fraction("tolerance", tolerance) < _LEAST_TOLERANCE:
        raise InvalidInputError(
            f"tolerance={tolerance:g} would take over {5 / tolerance:,.0f} shots to certify. Give "
            f"{_LEAST_TOLERANCE:g} or more."
        )
    rate, rng = tolerated_failures(1 - tolerance), generator(seed)
    given = state if isinstance(state, BellSamples) else None
    supply = _Given(given, rate, rng) if given else _Drawn(state, rate, rng)
    search = NearSearch(supply.to_learn(), _MARGIN * rate, rng)
    search.run(supply.more_to_learn)
    for attempt in count(1):
        # Which cut is tried next depends on the shots to learn from alone, and the chances of a
        # wrong bound add up to delta.
        cut, fresh = search.finished(), supply.fresh
        failures, bound = fresh_bound(cut, fresh, _DELTA / (attempt * (attempt + 1)), given)
        is_whole = len(cut.blocks) == 1 and not cut.stabilizers
        if bound["fidelity_bound"] >= 1 - tolerance or is_whole:
            break
        if failures > rate * fresh.shots + np.sqrt(failures) or not supply.more_fresh():
            search.coarsen()
    cut = arranged(cut, search.shots)
    fields = measured_fields(cut, fresh) | bound
    fields["evidence"] |= {"entropies": _entropies(cut, fresh), "seen": supply.seen}
    fields["notes"] += _notes(search, failures, fresh)
    return certified(
        cut,
        method=search.method,
        shots=len(search.shots) + fresh.shots,
        route=NEAR,
        resolution=rate,
        **fields,
    )


class _Drawn:
    """Shots of a state, as they are needed."""

    seen = None

    def __init__(self, state: Any, rate: float, rng: np.random.Generator) -> None:
        self._source, self._rate, self._rng = StateSource(state, MAX_SITES), rate, rng
        self.fresh = BellSamples(self.more_to_learn(max(_ENTROPY_SHOTS, ceil(_FIRST / rate))))

    def to_learn(self) -> Bits:
        fewest, most = np.clip(_TO_LEARN / self._rate, *_LEARNING_SHOTS)
        return self.more_to_learn(int(np.clip(self._source.quick_shots(), fewest, most)))

    def more_to_learn(self, shots: int) -> Bits:
        return self._source.draw(shots, self._rng)

    def more_fresh(self) -> bool:
        shots = min(self.fresh.shots, ceil(_MOST / self._rate) - self.fresh.shots)
        if shots > 0:
            self.fresh += BellSamples(self._source.draw(shots, self._rng))
        return shots > 0


class _Given:
    """A user's samples, split once."""

    def __init__(self, samples: BellSamples, rate: float, rng: np.random.Generator) -> None:
        tally = tally_of(samples)
        n, least = tally.num_qubits, ceil(log(_DELTA / 2) / log(1 - rate))
        if tally.shots < (needed := least + (for_stabilizers := 4 * n + 256)):
            raise InsufficientSamplesError(
                f"{tally.shots:,} shots are too few to find a cut and certify it within this "
                f"tolerance. Take at least {2 * needed:,} in all, or raise the tolerance.",
                2 * needed,
            )
        most = max(_LEARNING_SHOTS[1], kernel_shots(min(n, MAX_SEARCHED)))
        size = min(most, max(tally.shots // 2, for_stabilizers), tally.shots - least)
        drawn = tally.draw(size, rng)
        self._shots, self.seen = tally.rows(drawn), fingerprint(tally)
        self.fresh = weighted_samples(tally.rows(), tally.counts_without(drawn))

    def to_learn(self) -> Bits:
        return self._shots

    def more_to_learn(self, shots: int) -> Bits:
        return self._shots[:0]

    def more_fresh(self) -> bool:
        return False


def _entropies(cut: Cut, fresh: BellSamples) -> list[Any]:
    """Of the physical bonds, and of the frame's with the blocks one after another, as JSON."""
    line = [qubit for block in cut.blocks for qubit in block]
    inner = fresh.in_frame(clifford_from_matrix(cut.frame))
    return [encode_ufloats(fresh.entropies()), encode_ufloats(inner.entropies(line))]


def _notes(search: NearSearch, failures: int, fresh: BellSamples) -> tuple[str, ...]:
    notes = []
    if fresh.purity().nominal_value < 1:
        notes.append(
            "The shots are noisy, and noise counts against the tolerance. find_hidden_cut looks "
            "for the cut behind the noise."
        )
    elif failures:
        share = failures / fresh.shots
        notes.append(
            f"The cut is approximate: {failures:,} of {fresh.shots:,} fresh shots fail it. That "
            f"puts the infidelity with the nearest product at about {share / 2:.1g} to {share:.1g}."
        )
    elif search.finished().failures(search.shots).any():
        notes.append("The cut is approximate: some of the shots that it was found from fail it.")
    if sizes := search.unsearched():
        notes.append(
            f"The blocks of sizes {sizes} may have a cut that is not local along the line. To "
            f"find any cut, a block needs at most {MAX_SEARCHED} qubits and, if samples are given, "
            f"{2 * kernel_shots(min(max(sizes), MAX_SEARCHED)):,} shots."
        )
    return tuple(notes)
