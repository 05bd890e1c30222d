"""How far a calibration's errors shrink the mean of a measured parity.

The parity is a Pauli. Followed back through the circuit, it loses a factor at each noisy gate and
each wait that it meets. At a gate that is no Clifford it branches, and several paths are followed.
They carry no signs, so this predicts noise and says nothing of the mean itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from math import log

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..algebra._dense import apply_pauli
from ..algebra._jit import jit
from ..circuits._flatten import IDLE, indexed
from ..models._calibration import decay_chances, error_chance, waits_after

_PATHS = 16
_LEAST_FACTOR = 1e-3  # Of a dead gate, so that its logarithm is finite.
_Z = 2  # A qubit's letter is x + 2 z, and a pair's is the first plus 4 times the second.
_IDLE, _READ = -1, -2  # In place of a gate's table.


@lru_cache(maxsize=4096)
def _branches(entries: bytes, size: int) -> np.ndarray:
    """Cumulative chances of the Pauli before a gate, in a row for each Pauli after it."""
    gate = np.frombuffer(entries, complex).reshape(size, size)
    gate = gate if size == 4 else np.kron(np.eye(2), gate)
    dense = [(k & 1) | (k >> 1 & 2) | (k << 1 & 4) | (k & 8) for k in range(16)]
    paulis = np.array([apply_pauli(np.eye(4), pauli) for pauli in dense])
    transfer = np.einsum("aij,bji->ab", gate.conj().T @ paulis @ gate, paulis).real / 4
    return np.cumsum(transfer**2, axis=1).round(9)


@jit
def _follow(
    steps: np.ndarray, rates: np.ndarray, tables: np.ndarray, parity: np.ndarray, draw: float
) -> tuple[float, bool, bool]:
    """The loss of the path that ``draw`` picks, whether it adds to the mean, and if it branched.

    A step is (table, qubit, other qubit, clbit). Its rates are the gate's loss, and then for each
    qubit what the wait after it takes from X and from Z.
    """
    letters = np.zeros(steps[:, 1:3].max() + 1, np.int64)
    loss, met, branched = 0.0, 0, False
    for k in range(len(steps) - 1, -1, -1):
        table, first, second = steps[k, 0], steps[k, 1], steps[k, 2]
        after = letters[first] + 4 * letters[second]
        if table == _READ:
            met |= after
            letters[first] ^= _Z * int(parity[steps[k, 3]])
        elif after:
            loss += rates[k, 0]
            for side in range(2):
                letter = after // 4**side % 4
                loss += rates[k, 1 + 2 * side + int(letter == _Z)] * int(letter > 0)
            if table != _IDLE:
                limits, before = tables[table, after], 1
                while before < 15 and limits[before] <= draw:
                    before += 1
                chance = limits[before] - limits[before - 1]
                draw = min((draw - limits[before - 1]) / chance, 1 - 1e-8)
                letters[first], letters[second] = before % 4, before // 4
                branched |= chance < 1
    # An X that meets a measurement, or the zeros at the start, leaves nothing.
    return loss, met % 2 == 0 and not (letters % 2).any(), branched


def _mean_loss(
    steps: np.ndarray, rates: np.ndarray, tables: np.ndarray, parity: np.ndarray
) -> float:
    """Over the paths that add to the mean. If none does, all stand in."""
    paths = []
    for draw in (np.arange(_PATHS) + 0.5) / _PATHS:
        loss, counts, branched = _follow(steps, rates, tables, parity, draw)
        paths.append((counts, loss))
        if not branched:
            break
    return float(np.mean([loss for counts, loss in paths if counts == max(paths)[0]]))


def parity_losses(
    circuit: QuantumCircuit, parities: np.ndarray, target: Target
) -> np.ndarray | None:
    """Minus the logarithm of the factor by which each parity shrinks, readout errors aside.

    ``parities`` has a row of bits over the clbits for each. The result is None if the circuit has
    an instruction that cannot be followed.
    """
    gates, width = list(indexed(circuit)), circuit.num_qubits
    steps, rates = [], []
    tables: dict[bytes, int] = {}
    branches = [np.zeros((16, 16))]

    @cache
    def rates_of(name: str, qubits: tuple[int, ...], *waits: float) -> list[float]:
        shrinking = error_chance(target, name, qubits) / (1 - 4.0 ** -len(qubits))
        return _rates(target, shrinking, qubits, waits)

    for (gate, qubits), waits in zip(gates, waits_after(target, gates)):
        name = gate.name
        if name in IDLE:
            for qubit, wait in zip(qubits, waits):
                steps.append((_IDLE, qubit, width, 0))
                rates.append(_rates(target, 0.0, [qubit], [wait]))
            continue
        if name.startswith("measure"):
            steps.append((_READ, qubits[0], width, circuit.find_bit(gate.clbits[0]).index))
            rates.append([0.0] * 5)
            continue
        if len(qubits) not in (1, 2) or (matrix := gate.matrix) is None:
            return None
        if (entries := matrix.tobytes()) not in tables:
            tables[entries] = len(branches)
            branches.append(_branches(entries, len(matrix)))
        steps.append((tables[entries], qubits[0], (*qubits, width)[1], 0))
        rates.append(rates_of(name, qubits, *waits))
    arrays = np.array(steps), np.array(rates), np.array(branches)
    return np.array([_mean_loss(*arrays, parity) for parity in parities])


def _rates(
    target: Target, shrinking: float, qubits: Sequence[int], waits: Sequence[float]
) -> list[float]:
    lost = [shrinking, 0.0, 0.0, 0.0, 0.0]
    for side, (qubit, wait) in enumerate(zip(qubits, waits)):
        if wait:
            flip, dephase = decay_chances(target, qubit, wait)
            lost[1 + 2 * side : 3 + 2 * side] = 2 * (flip + dephase), 4 * flip
    return [share and -log(max(1 - share, _LEAST_FACTOR)) for share in lost]
