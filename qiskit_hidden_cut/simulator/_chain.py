"""Sampling a shallow circuit as a matrix product state, with Aer.

Axes that are independent in a unitary's Choi state are dependent when its input is a product state,
and can tie all the qubits into one block, however little entangled they are.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.exceptions import QiskitError
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..algebra._gf2 import Bits
from ..circuits._flatten import IDLE, indexed
from ..circuits.frame_state._gates import MEASUREMENTS
from ..support._arguments import draw_seed

_BASIS = ["cx", "cz", "ecr", "h", "id", "rx", "rz", "rzz", "s", "sdg", "sx", "t", "u", "x"]
_MOST_CROSSING = 7  # Gates across any cut. Each doubles the bond, and 128 takes about a second.


def as_chain(circuit: QuantumCircuit) -> tuple[QuantumCircuit, dict[int, int]] | None:
    """Its gates on a row of qubits, and each qubit's place there.

    None if too many cross a cut, or if it is not a unitary followed by measurements.
    """
    gates, measured = circuit.copy_empty_like(), set[int]()
    for gate, on in indexed(circuit):
        if gate.name in MEASUREMENTS:
            measured.update(on)
        elif gate.name not in IDLE:
            if not measured.isdisjoint(on):
                return None
            gates._append(gate)
    if not set(gates.count_ops()) <= set(_BASIS):
        with suppress(QiskitError):
            gates = transpile(
                gates, basis_gates=_BASIS, optimization_level=0, qubits_initially_zero=False
            )
        if not set(gates.count_ops()) <= set(_BASIS):
            return None
    steps, size = list(indexed(gates)), circuit.num_qubits
    pairs = np.array([on for _, on in steps if len(on) == 2], int).reshape(-1, 2)
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size)).tocsr()
    used = {q for _, on in indexed(circuit) for q in on}
    places = {
        q: k for k, q in enumerate(q for q in reverse_cuthill_mckee(links).tolist() if q in used)
    }
    chain, crossing = QuantumCircuit(len(places)), np.zeros(len(places), int)
    runs: dict[int, list[CircuitInstruction]] = {}
    for gate, on in steps:
        own = [places[q] for q in on]
        chain._append(gate.replace(qubits=[chain.qubits[k] for k in own]))
        if len(own) == 2:  # However many gates follow each other on a pair, they are one unitary.
            run = runs.get(own[0])
            if run is None or run is not runs.get(own[1]):
                run = runs[own[0]] = runs[own[1]] = []
            run.append(gate)
            crossing[min(own) : max(own)] += len(run) <= 2
    sides = np.minimum(np.arange(len(places)) + 1, np.arange(len(places))[::-1])
    return (chain, places) if np.minimum(crossing, sides).max() <= _MOST_CROSSING else None


def chain_sample(chain: QuantumCircuit, shots: int, rng: np.random.Generator) -> Bits:
    """Z on every qubit of the row."""
    from qiskit_aer import AerSimulator

    aer = AerSimulator(method="matrix_product_state", seed_simulator=draw_seed(rng))
    job = aer.run(chain.measure_all(inplace=False), shots=shots, memory=True)
    digits = np.frombuffer("".join(job.result().get_memory()).encode(), np.uint8)
    return digits.reshape(shots, -1)[:, ::-1] - ord("0")
