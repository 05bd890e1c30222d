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

from .report import FIRST_SEED, table, timed


def _row(name, runs, build, succeeds, **options):
    shots, good, seconds = [], 0, 0.0
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        circuit = build(seed)
        with warnings.catch_warnings(), suppress(HiddenCutError):
            warnings.simplefilter("ignore", HiddenCutWarning)
            learned, taken = timed(DopedUnitaryLearner(circuit, seed=seed, **options).run)
            good, seconds = good + succeeds(circuit, learned), seconds + taken
            shots.append(learned.shots)
    row = [name, f"{good} of {runs}", f"{max(shots):,}", f"{seconds / len(shots):.1f} s"]
    print(row, flush=True)
    return row


def _is_exact(circuit, learned):
    return is_same_unitary(circuit, learned.circuit)


def _controlled_phase(seed):
    n, circuit = 2 + seed % 3, QuantumCircuit(2 + seed % 3)
    circuit.mcp(np.random.default_rng(seed).uniform(0, 2 * np.pi), list(range(n - 1)), n - 1)
    return circuit


def kinds():
    rows = [
        _row(
            f"Toffoli ladder with {k} controls, {kind} ancillas: exact",
            10,
            lambda _, k=k, b=borrowed: toffoli_ladder(k, b),
            _is_exact,
            max_block_size=7,
        )
        for k in (3, 4)
        for borrowed, kind in enumerate(("clean", "borrowed"))
    ]
    rows += [
        _row(
            f"Ripple-carry adder of {bits} bits: exact, with T count {8 * bits - 1}",
            3,
            lambda _, b=bits: ripple_carry_adder(b),
            lambda c, r, b=bits: _is_exact(c, r) and r.t_count <= 8 * b - 1,
        )
        for bits in (4, 8)
    ]
    rows += [
        _row(
            f"{name}: no finer grid is claimed", 200, build, lambda _, r: not claims_a_finer_grid(r)
        )
        for name, build in (
            (
                "Uniform angles, n = 1 to 3",
                lambda k: uniform_angles(1 + k % 3, 1 + k % 5, k, False),
            ),
            ("A controlled phase by a uniform angle", _controlled_phase),
        )
    ]
    rows += [
        _row(
            f'2n T gates with `"clifford_t"`, n = {n}: exact',
            100,
            lambda k, n=n: random_doped_circuit(n, 2 * n, independent=True, seed=k),
            _is_exact,
            angles="clifford_t",
        )
        for n in (3, 16)
    ]
    rows += [
        _row(
            f"2n uniform angles, n = {n}: converged",
            10,
            partial(uniform_angles, n, 2 * n),
            lambda _, r: r.converged,
        )
        for n in (24, 32)
    ]
    rows += [
        _row(
            f"Trotter step, n = {n}: converged, with at most 2n rotations",
            10,
            lambda _, n=n: trotter_step(n),
            lambda c, r: r.converged and len(r.rotations) <= 2 * c.num_qubits,
        )
        for n in (8, 16, 32)
    ]
    table("kinds", ["Circuit, and what counts", "Runs", "Most shots", "Time a run"], rows)
