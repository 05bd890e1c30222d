"""The learners on circuits of many small rotations, with no noise and default settings."""

import warnings
from itertools import count, product

import numpy as np
from qiskit.quantum_info import Statevector, state_fidelity

from qiskit_hidden_cut import DopedUnitaryLearner, HiddenCutError, HiddenCutWarning, StateLearner
from tests.helpers.small_angle_circuits import small_state, small_unitary

from .report import FIRST_SEED, in_parallel, share, table

_KINDS = {
    "States": (StateLearner, small_state, (10, 16, 40)),
    "Unitaries": (DopedUnitaryLearner, small_unitary, (10, 16, 20)),
}
_DENSE_QUBITS = 16  # Up to this width a state's bound is held against its true fidelity.


def _run(kind, angle, n, is_mixed, is_dense, seed):
    """Whether it converged, its shots, and whether its bound held, where that is known."""
    learner, build, _ = _KINDS[kind]
    circuit, holds = build(n, angle, is_mixed, is_dense, np.random.default_rng(seed)), None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        try:
            learned = learner(circuit, seed=seed).run()
        except HiddenCutError:
            return False, 0, None
    if learner is StateLearner and n <= _DENSE_QUBITS:
        truth = state_fidelity(Statevector(circuit), Statevector(learned.circuit))
        holds = learned.fidelity_bound <= truth
    return learned.converged, learned.shots, holds


def small_angles():
    rows, seeds = [], count(FIRST_SEED)
    for kind, angle in product(_KINDS, (0.02, 0.1)):
        shapes = product(_KINDS[kind][2], (False, True), (False, True))
        cases = [(kind, angle, *shape, next(seeds)) for shape in shapes]
        converged, shots, holds = zip(*in_parallel(_run, cases))
        known = [own for own in holds if own is not None]
        sizes = f"{np.median(shots):,.0f}; {max(shots):,}"
        rows.append([kind, angle, share(converged), share(known) if known else "not known", sizes])
    header = ["Kind", "Angle", "Converged", "Bound holds", "Shots: median; most"]
    table("small_angles", header, rows)
