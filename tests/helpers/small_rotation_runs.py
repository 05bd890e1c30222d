"""Runs with many small rotations, in the circuit or in the device, and their true fidelity."""

from copy import deepcopy
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import PauliProductRotationGate
from qiskit.quantum_info import Clifford, Pauli
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from qiskit_hidden_cut import CliffordProductSimulator, InvalidInputError, choi_circuit
from qiskit_hidden_cut.circuits.shortening._shorten import short_circuit
from qiskit_hidden_cut.simulator._chain import as_chain
from qiskit_hidden_cut.support._errors import UnsimulableError

from .circuit_families import FAMILIES
from .layered_circuits import fake, layered, rehearsal
from .small_coherent_device import CoherentLadder
from .verdict_runs import as_it_ran, fidelity, quietly

_DENSE = 6  # Qubits up to which a fidelity comes from matrices.
PAIRS = [a + b for a in "IXYZ" for b in "IXYZ"][1:]


def chain_fidelity(answer, truth):
    """Between two states along a line, from an amplitude of Aer's matrix product state."""
    both = truth.decompose("pauli_product_rotation").compose(answer.inverse())
    both.save_matrix_product_state()
    aer = AerSimulator(
        method="matrix_product_state", matrix_product_state_truncation_threshold=1e-10
    )
    sites, bonds = aer.run(both, shots=1).result().data()["matrix_product_state"]
    row = np.ones(1)
    for (zero, _), bond in zip(sites, [*bonds, 1]):
        row = row @ zero * bond
    return abs(row[0]) ** 2


def sampled_fidelity(answer, truth, is_unitary):
    """The share of noiseless shots in which the answer undoes the truth, to about 0.001."""
    n = truth.num_qubits
    start = choi_circuit(QuantumCircuit(n)) if is_unitary else QuantumCircuit(n)
    both = start.compose(truth.compose(answer.inverse()), range(n)).compose(start.inverse())
    both.measure_all()
    job = CliffordProductSimulator(max_block_size=16, seed=0).run(both, shots=100_000)
    return job.result().data()["counts"].get("0x0", 0) / 100_000


def true_fidelity(answer, truth, is_unitary):
    n = truth.num_qubits
    if n <= _DENSE * (2 - is_unitary):
        return fidelity(answer, truth, is_unitary)
    try:
        return sampled_fidelity(answer, truth, is_unitary)
    except InvalidInputError:
        if is_unitary:  # Its matrix product state would be far too entangled on the way.
            raise
    return chain_fidelity(short_circuit(answer, CouplingMap.from_line(n), on_zeros=True), truth)


def with_small_rotations(circuit, loss, is_unitary, rng):
    """A Clifford circuit with rotations of mixed kinds after its gates, which cost about ``loss``.

    Their axes are independent, so that the rehearsal can run it at any width.
    """
    n, rows, chosen = circuit.num_qubits, [], {}
    frames, frame = [], Clifford(QuantumCircuit(n))
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        frames.append((frame := frame.compose(gate.operation, qubits), qubits))
    wide = [k for k, (_, qubits) in enumerate(frames) if len(qubits) == 2]
    for _ in range((1 + is_unitary) * n):
        index = int(rng.choice(wide) if rng.random() < 0.7 else rng.integers(len(frames)))
        frame, qubits = frames[index]
        label = rng.choice(PAIRS if len(qubits) == 2 else list("XYZ"))
        axis = Pauli(label).apply_layout(qubits, n).evolve(frame)
        row = int("".join(map(str, np.append(axis.x, axis.z * is_unitary).astype(int))), 2)
        for other in rows:
            row = min(row, row ^ other)
        if row:
            rows.append(row)
            chosen.setdefault(index, []).append(label)
    size, changed = (4 * loss / len(rows)) ** 0.5, circuit.copy_empty_like()
    for index, gate in enumerate(circuit.data):
        changed.append(gate)
        for label in chosen.get(index, ()):
            angle = size * rng.choice([-1, 1]) * rng.uniform(0.6, 1.4)
            changed.append(PauliProductRotationGate(Pauli(label), angle), gate.qubits)
    return changed


class TurningDevice(CliffordProductSimulator):
    """A rehearsal in which each coupler's CZ is followed by rotations, in the single copy.

    It takes states of any width along a line, which it samples as matrix product states.
    ``turns`` maps a coupler, lower qubit first, to labels and angles.
    """

    @classmethod
    def of(cls, name, spread, seed):
        device, rng = cls.from_backend(fake(name)), np.random.default_rng(seed)
        couplers = sorted(pair for pair in device.target["cz"] if pair[0] < pair[1])
        device.turns = {
            pair: [(label, rng.normal(0, spread)) for label in rng.choice(PAIRS, 2, replace=False)]
            for pair in couplers
        }
        return device

    @cached_property
    def _wider(self):
        target = deepcopy(self.target)
        target.add_instruction(PauliProductRotationGate, name="pauli_product_rotation")
        return target

    def turned(self, circuit, qubits=None):
        """With the rotations written out. Its qubits stand for the device's ``qubits``."""
        result = circuit.copy_empty_like()
        for gate in circuit.data:
            result._append(gate)
            if gate.name == "cz":
                own = sorted(gate.qubits, key=lambda q: _physical(circuit, q, qubits))
                for label, angle in self.turns[tuple(_physical(circuit, q, qubits) for q in own)]:
                    result._append(
                        CircuitInstruction(PauliProductRotationGate(Pauli(label), angle), own)
                    )
        return result

    def run(self, run_input, **options):
        sent = {id(c): self.turned(c) for c in run_input if c.name != "bell_sampling"}
        return super().run([sent.get(id(c), c) for c in run_input], **options)

    def _run_one(self, circuit, shots, rng):
        """The rotations are no instructions of the device, and so have no errors of their own."""
        target, self._target = self._target, self._wider
        try:
            return self._sample_turned(circuit, shots, rng)
        finally:
            self._target = target

    def _sample_turned(self, circuit, shots, rng):
        if circuit.name == "bell_sampling":
            return self._sample_frame(circuit, shots, rng)
        if (chain := as_chain(circuit)) is None:
            raise UnsimulableError("The circuit is too entangled for a chain.")
        return self._sample_chain(circuit, *chain, shots, rng)


def _physical(circuit, qubit, qubits):
    index = circuit.find_bit(qubit).index
    return index if qubits is None else qubits[index]


def graph_state(n, seed):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for start in (0, 1):
        circuit.cz(range(start, n - 1, 2), range(start + 1, n, 2))
    return circuit


def kicked(n, seed):
    """Steps of a kicked Ising chain at its Clifford point."""
    circuit = QuantumCircuit(n)
    for _ in range(1 + seed % 3):
        circuit.sx(range(n))
        for start in (0, 1):
            circuit.cz(range(start, n - 1, 2), range(start + 1, n, 2))
    return circuit


CLIFFORDS = {
    "Layered Clifford": lambda n, seed: layered(n, 2 + seed % 5, seed, ()),
    "Graph state": graph_state,
    "Kicked Ising": kicked,
}
WIDE = CLIFFORDS | {"Layered, wide": lambda n, seed: layered(n, 2 + seed % 5, seed)}


def closeness_and_truth(family, n, is_unitary, errors, seed):
    """The result, or None, and the fidelity of its circuit with the unitary part of what ran.

    ``errors`` is "none", "circuit" for small rotations in the circuit itself, "ladder" for a small
    device with coherent errors, or "couplers" for a wide one.
    """
    rng, name = np.random.default_rng([seed, 7]), "Fez" if n <= 30 else "Boston"
    truth = circuit = (FAMILIES | WIDE)[family](n, seed)
    loss, backend = rng.uniform(0.035, 0.2), rehearsal(name)
    gates = max(circuit.decompose("cry").num_nonlocal_gates(), 1)
    if errors == "circuit":
        truth = circuit = with_small_rotations(circuit, loss, is_unitary, rng)
    elif errors == "ladder":  # One in three is as good as a device is likely to be.
        spread = 0.012 if seed % 3 == 0 else min((4 * loss / (5 * gates)) ** 0.5, 0.1)
        backend = CoherentLadder(n, seed, coupler=spread)
    elif errors == "couplers":
        backend = TurningDevice.of(name, (2 * loss / gates) ** 0.5, seed)
    options = {"max_shots": 300_000, "verify": "auto" if n <= 4 and errors == "none" else False}
    if (learned := quietly(circuit, backend, is_unitary, seed, **options)) is None:
        return None, None
    if errors == "ladder":
        qubits = learned.experiment_data[-1].metadata["physical_qubits"]
        return learned, fidelity(learned.circuit, as_it_ran(backend, circuit, qubits), is_unitary)
    if errors == "couplers":
        truth = backend.turned(circuit, learned.physical_qubits)
    return learned, true_fidelity(learned.circuit, truth, is_unitary)
