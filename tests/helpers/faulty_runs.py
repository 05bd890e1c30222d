"""Runs on devices with one kind of fault each, and what the result then says."""

import re
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliProductRotationGate
from qiskit.quantum_info import Pauli

from qiskit_hidden_cut import CliffordProductSimulator
from qiskit_hidden_cut.circuits._input import preparation
from qiskit_hidden_cut.devices.compiling._compile import Compiler

from .circuit_families import FAMILIES
from .layered_circuits import fake
from .small_coherent_device import CoherentLadder, in_time, rotation
from .small_rotation_runs import WIDE, TurningDevice, graph_state, true_fidelity
from .verdict_runs import as_it_ran, fidelity, quietly

T1 = 100e-6
_LINE = [*range(1, 16), 19, *range(35, 28, -1)]  # Of FakeBoston's qubits.


def _doped_cluster(n, seed):
    circuit = graph_state(n, seed)
    circuit.t(range(seed % 2, n, 2))
    circuit.h(range(n))
    circuit.cz(range(seed % 2, n - 1, 2), range(seed % 2 + 1, n, 2))
    return circuit


def _cx_brickwork(n, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for layer in range(3 + seed % 2):
        for qubit in range(n):
            getattr(circuit, rng.choice(["h", "sx", "h", "s"]))(qubit)
            if layer == 1 and rng.random() < 0.5:
                circuit.t(qubit)
        circuit.cx(range(layer % 2, n - 1, 2), range(layer % 2 + 1, n, 2))
    return circuit


# The rules for these faults were chosen on other families.
UNTUNED = {"Doped cluster": _doped_cluster, "CX brickwork": _cx_brickwork}
_FAMILIES = FAMILIES | WIDE | UNTUNED


class FarDevice(TurningDevice):
    """A rehearsal in which some couplers' CZs turn other qubits, in the single copy.

    ``far`` maps a coupler, lower qubit first, to qubits and an angle about the product of their Zs.
    """

    def turned(self, circuit, qubits=None):
        result = circuit.copy_empty_like()
        for operation, places, clbits, _ in in_time(circuit, self.target):
            result.append(operation, places, clbits, copy=False)
            if operation.name == "cz" and tuple(places) in self.far:
                on, angle = self.far[tuple(places)]
                result.append(PauliProductRotationGate(Pauli("Z" * len(on)), angle), on)
        return result

    def _sample_turned(self, circuit, shots, rng):
        return CliffordProductSimulator._run_one(self, circuit, shots, rng)


@dataclass(frozen=True)
class Faulty:
    """A result, the fidelity of its answer with what ran, and the qubits that the fault is on."""

    learned: object
    circuit: QuantumCircuit
    truth: float
    refined: float
    qubits: set

    def comparison(self):
        return self.learned.compare(self.circuit)

    def states_a_rotation(self):
        """As a fact, in a doubt or a difference."""
        kinds = {difference.kind for difference in self.comparison().differences}
        is_said = any(re.search("leaves out|by a rotation there", d) for d in self.learned.doubts)
        return is_said or bool(kinds & {"angle", "extra", "missing"})


def named_qubits(doubt):
    """The first that it lists."""
    match = re.search(r"qubits? ([\d, to]+) of the device", doubt)
    runs = ([*map(int, run.split(" to "))] for run in (match[1].split(", ") if match else ()))
    return {q for run in runs for q in range(min(run), max(run) + 1)}


def _couplers(circuit):
    pairs = (sorted(circuit.find_bit(q).index for q in gate.qubits) for gate in circuit.data)
    return sorted({tuple(pair) for pair in pairs if len(pair) == 2 and pair[1] == pair[0] + 1})


def _apart(n, count, rng):
    """So many qubits of a line, of which the first and the last are not coupled."""
    while np.ptp(qubits := np.sort(rng.choice(n, count, replace=False))) < 2:
        pass
    return qubits.tolist()


def _fenced(circuit):
    """Or a far qubit could be turned before its input is prepared, and what ran be no unitary."""
    fence = circuit.copy_empty_like()
    fence.barrier()
    return fence.compose(circuit)


def far_run(family, n, is_unitary, kind, seed):
    """``kind`` is "pair" or "three" for one coupler that turns so many qubits by 0.45 to 0.6. With
    "many", each turns a pair by a small angle, and they cost about 0.08 together."""
    rng, circuit = np.random.default_rng([seed, 11]), _FAMILIES[family](n, seed)
    couplers, line = _couplers(circuit), _LINE[:n]
    circuit = _fenced(circuit) if is_unitary else circuit
    chosen, angle = [couplers[rng.integers(len(couplers))]], rng.uniform(0.45, 0.6)
    if kind == "many":
        chosen, angle = couplers, (0.32 / circuit.num_nonlocal_gates()) ** 0.5
    device = FarDevice.from_backend(fake("Boston"))
    device.far = {
        tuple(sorted(line[q] for q in pair)): (
            [line[q] for q in _apart(n, 2 + (kind == "three"), rng)],
            angle * rng.choice([-1, 1]),
        )
        for pair in chosen
    }
    options = {"physical_qubits": line, "verify": False}
    if (learned := quietly(circuit, device, is_unitary, seed, **options)) is None:
        return None
    gates = Compiler(preparation(circuit), 1, device, {})._users(tuple(line))[0]
    ran, turned = QuantumCircuit(n), device.turned(gates)
    for gate in turned.data:
        ran.append(gate.operation, [line.index(turned.find_bit(q).index) for q in gate.qubits])
    truths = (true_fidelity(own, ran, is_unitary) for own in (learned.circuit, learned.refined()))
    return Faulty(learned, circuit, *truths, {q for on, _ in device.far.values() for q in on})


def with_wait(circuit, seconds, rng):
    """With all its qubits waiting, or one alone, after a gate on two."""
    after = rng.choice([k for k, gate in enumerate(circuit.data) if len(gate.qubits) == 2])
    wait, result = circuit.copy_empty_like(), circuit.copy()
    if rng.random() < 0.5:
        wait.barrier()
        wait.delay(seconds, unit="s")
        wait.barrier()
    else:
        wait.delay(seconds, circuit.data[after].qubits[0], unit="s")
    result.data = [*circuit.data[: after + 1], *wait.data, *circuit.data[after + 1 :]]
    return result


def ladder_run(family, n, is_unitary, kind, seed):
    """``kind`` is "wait" for one of 5 to 25 us, "hot" for a coupler that is 10 to 20 times as noisy
    as it reports, "phase" for one with a ZZ phase of 0.5, "far" for one that turns two uncoupled
    qubits by 0.45 to 0.6, or "none". The ladder has no other coherent error."""
    rng, circuit = np.random.default_rng([seed, 11]), _FAMILIES[family](n, seed)
    device, couplers = CoherentLadder(n, seed, coupler=0, pulse=0, t1=T1), _couplers(circuit)
    qubits = pair = couplers[rng.integers(len(couplers))]
    if kind == "wait":
        circuit = with_wait(circuit, rng.uniform(5e-6, 25e-6), rng)
    elif kind == "hot":
        device.hot[pair] = rng.uniform(10, 20)
    elif kind == "phase":
        device.faults[pair] = rotation("ZZ", 0.5)
    elif kind == "far":
        circuit = _fenced(circuit)
        device.far[pair] = (qubits := _apart(n, 2, rng)), rng.uniform(0.45, 0.6)
    options = {"physical_qubits": range(n), "verify": False, "max_shots": 200_000}
    if (learned := quietly(circuit, device, is_unitary, seed, **options)) is None:
        return None
    ran = as_it_ran(device, circuit, range(n))
    truths = (fidelity(own, ran, is_unitary) for own in (learned.circuit, learned.refined()))
    return Faulty(learned, circuit, *truths, set(qubits))
