"""The noiseless learner at scale, and beside process tomography."""

from qiskit.quantum_info import Operator, process_fidelity
from qiskit_aer import AerSimulator
from qiskit_experiments.library import ProcessTomography

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    random_doped_circuit,
)
from tests.helpers.circuit_equality import cancels

from .report import FIRST_SEED, isolated, share, spread, table, timed


def _learn(n, seed):
    DopedUnitaryLearner(random_doped_circuit(2, 2, seed=1)).run()  # Compiles.
    circuit = random_doped_circuit(n, 2 * n, independent=True, seed=seed)
    learned, seconds = timed(lambda: DopedUnitaryLearner(circuit, seed=seed).run())
    return learned.shots, seconds, cancels(circuit, learned.circuit)


def scaling():
    rows = []
    for n in (16, 64, 100):
        runs, peaks = zip(*(isolated(_learn, n, FIRST_SEED + k) for k in range(3)))
        shots, seconds, exact = zip(*runs)
        rows.append([n, share(exact), f"{max(shots):,}", spread(seconds), f"{max(peaks):.1f} GB"])
    table("learner", ["n", "Exact", "Most shots", "Time", "Peak memory"], rows)


def against_process_tomography():
    DopedUnitaryLearner(random_doped_circuit(2, 2, seed=1), AerSimulator()).run()  # Compiles.
    rows = []
    for n in (2, 3):
        circuit, backend = random_doped_circuit(n, 2 * n, independent=True, seed=1), AerSimulator()
        learned, seconds = timed(DopedUnitaryLearner(circuit, backend, seed=1).run)
        fidelity = process_fidelity(Operator(learned.circuit), Operator(circuit))
        count = sum(len(data.data()) for data in learned.experiment_data)
        rows.append(
            [
                n,
                "`DopedUnitaryLearner`",
                count,
                f"{learned.shots:,}",
                f"{seconds:.1f} s",
                f"{fidelity:.4f}",
            ]
        )
        experiment = ProcessTomography(circuit, backend)
        data, seconds = timed(
            lambda e=experiment: e.run(
                backend_run=True, shots=1000, seed_simulator=1
            ).block_for_results()
        )
        fidelity = data.analysis_results("process_fidelity", dataframe=True).iloc[0].value
        count = len(data.data())
        rows.append(
            [
                n,
                "`ProcessTomography`",
                f"{count:,}",
                f"{1000 * count:,}",
                f"{seconds:.1f} s",
                f"{fidelity:.4f}",
            ]
        )
    table("tomography", ["n", "Method", "Circuits", "Shots", "Time", "Process fidelity"], rows)
