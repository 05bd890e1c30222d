"""The noiseless learner on the kinds of circuit that people have."""

import warnings
from contextlib import suppress
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    HiddenCutError,
    HiddenCutWarning,
    random_doped_circuit,
)
from tests.helpers.arithmetic_circuits import (
    claims_a_finer_grid,
    ripple_carry_adder,
    toffoli_ladder,
    trotter_step,
    uniform_angles,
)
from tests.helpers.circuit_equality import is_same_unitary

from .report import FIRST_SEED, in_parallel, share, table


def _run(name, seed):
    build, succeeds, options = _kinds()[name][1:]
    with warnings.catch_warnings(), suppress(HiddenCutError):
        warnings.simplefilter("ignore", HiddenCutWarning)
        learned = DopedUnitaryLearner(circuit := build(seed), seed=seed, **options).run()
        return succeeds(circuit, learned), learned.shots
    return False, 0


def _is_exact(circuit, learned):
    return is_same_unitary(circuit, learned.circuit)


def _controlled_phase(seed):
    n, circuit = 2 + seed % 3, QuantumCircuit(2 + seed % 3)
    circuit.mcp(np.random.default_rng(seed).uniform(0, 2 * np.pi), list(range(n - 1)), n - 1)
    return circuit


def _kinds():
    """For each row: its runs, a circuit for a seed, what counts, and the learner's options."""
    return {
        "Toffoli ladder with 4 controls and borrowed ancillas: exact": (
            10,
            lambda _: toffoli_ladder(4, True),
            _is_exact,
            {"max_block_size": 7},
        ),
        "Ripple-carry adder of 8 bits: exact, with T count 63": (
            10,
            lambda _: ripple_carry_adder(8),
            lambda c, r: _is_exact(c, r) and r.t_count <= 63,
            {},
        ),
        '2n T gates with `"clifford_t"`, n = 16: exact': (
            40,
            lambda k: random_doped_circuit(16, 32, independent=True, seed=k),
            _is_exact,
            {"angles": "clifford_t"},
        ),
        "A controlled phase by a uniform angle: it is not rounded": (
            100,
            _controlled_phase,
            lambda _, r: not claims_a_finer_grid(r),
            {},
        ),
        "2n uniform angles, n = 24: converged": (
            6,
            partial(uniform_angles, 24, 48),
            lambda _, r: r.converged,
            {},
        ),
        "Trotter step, n = 16: converged, with at most 2n rotations": (
            10,
            lambda _: trotter_step(16),
            lambda _, r: r.converged and len(r.rotations) <= 32,
            {},
        ),
    }


def kinds():
    cases = [(name, FIRST_SEED + k) for name, row in _kinds().items() for k in range(row[0])]
    results, rows = in_parallel(_run, cases), []
    for name in _kinds():
        good, shots = zip(*(run for (own, _), run in zip(cases, results) if own == name))
        rows.append([name, share(good), f"{max(shots):,}"])
    table("kinds", ["Circuit, and what counts", "Runs", "Most shots"], rows)
