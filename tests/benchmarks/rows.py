"""Two layouts for a deep circuit on heavy hex: the copies interleaved, or along two rows."""

import numpy as np
from qiskit import QuantumCircuit, transpile

from qiskit_hidden_cut import ChoiSamplingExperiment
from qiskit_hidden_cut.backends.compiling._cost import decay_free_share, error_free_share
from qiskit_hidden_cut.backends.compiling._device import Device
from qiskit_hidden_cut.circuits._input import preparation
from qiskit_hidden_cut.experiments._signal import expected_signal

from ..devices import fake, layered, rehearsal
from ..planted import bell_readout
from .report import FIRST_SEED, table

_ROW, _PITCH = 16, 20  # A Heron's rows have 16 qubits, with 4 bridges between each and the next.


def _along_rows(circuit, target, first):
    """No swap runs inside the circuit. The pairs meet across the bridges, before it and after."""
    n = circuit.num_qubits
    qubits = [first + k for k in (*range(n), *range(_PITCH, _PITCH + n), *range(_ROW, _PITCH))]
    meeting, ends = Device(target, {}).route(bell_readout(n), qubits, 0)
    whole, read = QuantumCircuit(len(qubits), 4 * n), ends[: 2 * n]
    whole.h(read)
    whole.measure(read, [*range(n, 2 * n), *range(3 * n, 4 * n)])
    whole.barrier()
    whole.compose(meeting.inverse(), inplace=True)
    for copy in range(2):
        whole.compose(circuit, range(copy * n, (copy + 1) * n), inplace=True)
    whole.compose(meeting, inplace=True)
    whole.barrier()
    whole.measure(read, [*range(n), *range(2 * n, 3 * n)])
    return transpile(whole, target=target, initial_layout=qubits, optimization_level=1)


def _merits(circuit, compiled, target):
    """The faintest Pauli's weight, the expected errors of a shot, and the CZs."""
    errors = -np.log(error_free_share(compiled, target) * decay_free_share(compiled, target))
    weight = expected_signal(preparation(circuit), True, compiled, target).weight
    return weight, errors, compiled.count_ops()["cz"]


def two_rows():
    target, rows = fake("Boston").target, []
    couplers = Device(target, {}).couplers
    firsts = [
        first
        for first in range(0, target.num_qubits - _PITCH, _PITCH)
        if sum(min(c) >= first and max(c) < first + _PITCH + _ROW for c in couplers) == 38
    ]
    for depth in (8, 16, 32):
        circuit = layered(_ROW, depth, FIRST_SEED)
        (woven,) = ChoiSamplingExperiment(circuit, rehearsal("Boston")).plan().circuits
        apart = max(_merits(circuit, _along_rows(circuit, target, k), target) for k in firsts)
        cells = (
            f"{c:,} / {e:.1f} / {w:.2f}" for w, e, c in (_merits(circuit, woven, target), apart)
        )
        rows.append([depth, *cells])
    table("rows", ["Depth", "Interleaved", "Two rows"], rows)
