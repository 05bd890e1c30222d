"""The learners on circuits of many small rotations, with no noise and default settings."""

import time
import warnings
from itertools import product

import numpy as np
from qiskit.quantum_info import Statevector, state_fidelity

from qiskit_hidden_cut import DopedUnitaryLearner, HiddenCutError, HiddenCutWarning, StateLearner
from tests.helpers.small_angle_circuits import small_state, small_unitary

from .report import FIRST_SEED, share, table

_KINDS = {
    "States": (StateLearner, small_state, (10, 16, 24, 40, 64)),
    "Unitaries": (DopedUnitaryLearner, small_unitary, (10, 13, 16, 20, 24)),
}
_DENSE_QUBITS = 16  # Up to this width a state's bound is held against its true fidelity.


def _run(learner, circuit, seed):
    """Whether it converged, its shots, its CPU time, and whether its bound held, where known."""
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HiddenCutWarning)
        try:
            learned = learner(circuit, seed=seed).run()
        except HiddenCutError as error:
            print(error)
            return False, 0, time.process_time() - start, None
    seconds, holds = time.process_time() - start, None
    if learner is StateLearner and circuit.num_qubits <= _DENSE_QUBITS:
        truth = state_fidelity(Statevector(circuit), Statevector(learned.circuit))
        holds = learned.fidelity_bound <= truth
    return learned.converged, learned.shots, seconds, holds


def small_angles():
    rows, seed = [], FIRST_SEED
    for (kind, (learner, build, sizes)), angle in product(_KINDS.items(), (0.02, 0.05, 0.1, 0.2)):
        runs = []
        for n, is_mixed, is_dense in product(sizes, (False, True), (False, True)):
            circuit = build(n, angle, is_mixed, is_dense, np.random.default_rng(seed))
            runs.append(_run(learner, circuit, seed))
            print(kind, angle, n, is_mixed, is_dense, seed, runs[-1], flush=True)
            seed += 1
        converged, shots, seconds, holds = zip(*runs)
        known = [own for own in holds if own is not None]
        rows.append(
            [
                kind,
                angle,
                share(converged),
                share(known) if known else "not known",
                f"{np.median(shots):,.0f}; {max(shots):,}",
                f"{np.median(seconds):.1f} s; {max(seconds):.0f} s",
            ]
        )
    header = ["Kind", "Angle", "Converged", "Bound holds"]
    table("small_angles", [*header, "Shots: median; most", "CPU: median; most"], rows)
