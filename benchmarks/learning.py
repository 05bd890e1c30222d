"""The learners: at scale, beside process tomography, and against the paper's curve."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, process_fidelity, random_clifford
from qiskit_aer import AerSimulator
from qiskit_experiments.library import ProcessTomography

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    InvalidInputError,
    choi_circuit,
    find_hidden_cut,
    independence_probability,
    random_doped_circuit,
)
from tests.helpers.circuit_equality import cancels

from .report import isolated, new_figure, save_figure, table, timed


def layered_circuit(n, t, seed):
    """The paper's circuits, written out: a whole random Clifford between the T gates."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for _ in range(t):
        circuit.compose(random_clifford(n, rng).to_circuit(), inplace=True)
        circuit.t(0)
    return circuit


def learn(n, t, layered):
    DopedUnitaryLearner(random_doped_circuit(2, 2, seed=1)).run()  # Compiles.
    circuit = (
        layered_circuit(n, t, 1)
        if layered
        else random_doped_circuit(n, t, independent=True, seed=1)
    )
    learned, seconds = timed(lambda: DopedUnitaryLearner(circuit, seed=1).run())
    return len(circuit), learned.shots, seconds, cancels(circuit, learned.circuit)


def scaling():
    rows = []
    for n, t, layered in [*((n, 2 * n, False) for n in (16, 32, 64, 100)), (64, 120, True)]:
        (gates, shots, seconds, exact), peak = isolated(learn, n, t, layered)
        share = f"{shots:,} = {shots / (2 * n * (4 * n + 1)):.2f} D"
        rows.append(
            [
                n,
                t,
                f"{gates:,}",
                share,
                f"{seconds:.1f} s",
                f"{peak:.2f} GB",
                "yes" if exact else "no",
            ]
        )
    table("learner", ["n", "T gates", "Gates", "Shots", "Time", "Peak memory", "Exact"], rows)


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


def block_sizes(circuit):
    """The non-stabilizer blocks of the Choi state, or None where the simulator refuses it."""
    (bell,) = BellSamplingExperiment(choi_circuit(circuit)).circuits()
    try:
        counts = (
            CliffordProductSimulator(max_block_size=8, seed=1)
            .run(bell, shots=2000)
            .result()
            .get_counts()
        )
    except InvalidInputError:
        return None
    cut = find_hidden_cut(BellSamples.from_counts(counts), seed=1)
    return [len(block) for block in cut.partition if block[0] not in cut.stabilizer_qubits]


def learnable_fraction():
    n, runs, counts = 8, 200, range(8, 19)
    single, small = [], []
    for t in counts:
        found = [
            block_sizes(random_doped_circuit(n, t, seed=1000 * t + run)) for run in range(runs)
        ]
        single.append(np.mean([sizes == [1] * t for sizes in found]))
        small.append(np.mean([sizes is not None and max(sizes) <= 6 for sizes in found]))
    figure = new_figure()
    axes = figure.subplots()
    axes.plot(
        counts,
        [independence_probability(n, t) for t in counts],
        "k-",
        label="the paper's probability",
    )
    errors = np.sqrt(np.multiply(single, np.subtract(1, single)) / runs)
    axes.errorbar(counts, single, errors, fmt="o", label="t single-qubit blocks found")
    axes.plot(counts, small, "^:", label="no block above 6 qubits")
    axes.set(xlabel=f"T gates, at n = {n}", ylabel=f"share of {runs} random circuits")
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure("fraction", figure)
    print(dict(zip(counts, np.round(single, 3).tolist())))
