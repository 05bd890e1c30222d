"""The paper's testing problem."""

from __future__ import annotations

import warnings
from enum import StrEnum
from math import ceil, log

import numpy as np

from ..algebra._gf2 import Bits
from ..algebra._quadrics import monomial_count, vanishing_quadrics
from ..support._arguments import Seed, fraction, generator
from ..support._errors import HiddenCutWarning, InsufficientSamplesError, NotLearnableError
from ._find import find_hidden_cut
from ._hidden_cut import HiddenCut, is_noiseless
from .paper._shortage import MAX_DIMENSION, has_projector
from .paper._stabilizers import constant_paulis
from .samples._samples import BellSamples, tally_of

# Null hypothesis: the state has a cut, and its errors are at least as likely to make a shot's
# singlets odd as to break the cut unseen, as all Pauli errors are. A set of shots then refutes the
# cut with no odd shot among them with probability at most x (1 - x), for x the chance of neither.
_FOOLED = 1 / 4


class Verdict(StrEnum):
    """The answer of :func:`decide_hidden_cut`. It compares equal to its string."""

    CUT = "cut"
    NO_CUT = "no_cut"
    INCONCLUSIVE = "inconclusive"


def decide_hidden_cut(
    samples: BellSamples, *, epsilon: float = 0.1, delta: float = 0.01, seed: Seed = None
) -> Verdict:
    """Test whether some Clifford turns the state into a product of two or more blocks.

    ``"cut"`` says that the state is within ``epsilon`` of such a state, in trace distance and in
    the paper's 2-norm. ``"no_cut"`` says that the state is not one. Each is wrong with probability
    at most ``delta``. So that stray errors cannot decide it, ``"no_cut"`` needs log(1 / delta) /
    log(4) disjoint sets of shots that each refute every cut. Where the shots prove neither, the
    verdict is ``"inconclusive"``: so it is with too few shots, and with noisy samples that certify
    no cut, since noise can imitate entanglement.

    Args:
        samples: The Bell samples.
        epsilon: The distance within which a state counts as having a cut.
        delta: The probability that a verdict may be wrong.
        seed: Seeds the split of the shots.

    Returns:
        The verdict.

    Raises:
        InvalidInputError: If an argument is out of range.

    Example:
        >>> decide_hidden_cut(BellSamples.from_counts({"0000": 3, "0101": 2}))
        <Verdict.INCONCLUSIVE: 'inconclusive'>
    """
    epsilon, rng = fraction("epsilon", epsilon), generator(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            cut = find_hidden_cut(samples, delta=delta, seed=rng)
    except (InsufficientSamplesError, NotLearnableError):
        return Verdict.INCONCLUSIVE
    return verdict_of(cut, samples, epsilon, delta, rng)


def verdict_of(
    cut: HiddenCut, samples: BellSamples, epsilon: float, delta: float, rng: np.random.Generator
) -> Verdict:
    if samples.num_qubits == 1:
        return Verdict.NO_CUT
    if len(cut.partition) > 1:
        close = cut.fidelity_bound >= (1 - epsilon**2 / 2) ** 2
        return Verdict.CUT if close else Verdict.INCONCLUSIVE
    if not is_noiseless(cut):
        return Verdict.INCONCLUSIVE
    tally = tally_of(samples)
    shots = tally.rows(tally.draw(max(100_000, 4 * monomial_count(2 * tally.num_qubits)), rng))
    groups = ceil(log(delta) / log(_FOOLED))
    if len(shots) < groups * monomial_count(shots.shape[1]):
        return Verdict.INCONCLUSIVE
    refuted = all(_refutes_every_cut(part) for part in np.array_split(shots, groups))
    return Verdict.NO_CUT if refuted else Verdict.INCONCLUSIVE


def _refutes_every_cut(shots: Bits) -> bool:
    """A cut's projector is in the kernel of any of its shots. Is there no projector?"""
    size = shots.shape[1]
    if len(constant_paulis(shots)):
        return False
    polynomials = vanishing_quadrics(shots)
    return len(polynomials) <= MAX_DIMENSION and not has_projector(polynomials, size)
