"""How far noise shrinks a circuit's means.

A measured Pauli is pushed back to the input as a sum of Paulis. Each rotation splits the terms that
anticommute with it, and each error damps those that it meets. On zeros, the mean is the sum of the
coefficients of the terms that have only Zs.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, sin

import numpy as np
from qiskit import QuantumCircuit

from ...algebra._gf2 import Bits
from ...circuits._flatten import indexed
from ...circuits.frame_state._gates import MEASUREMENTS, evolve
from ...circuits.frame_state._signed import Signed, is_negative
from ...circuits.rotations._paulis import Sums, images, packed
from ...circuits.rotations._propagation import DAMP, PAULIS_PER_STEP, ROTATE, Steps
from ...circuits.rotations._reading import Recorder
from ._calibration import Noise

_NEGLIGIBLE = 1e-12
# A loss is an average over terms, and so many of them give it to a few percent.
_TERMS_FOR_LOSS = 32
_LEAST_VISIBILITY = 1e-3  # Past a dead gate, so that the logarithm is finite.


class Predictor:
    """For a circuit on zeros, which may measure, also in its middle.

    Attributes:
        contrasts: For each clbit, the factor by which readout errors shrink a mean.

    Raises:
        UnsimulableError: If the circuit has an instruction that is no gate.
    """

    def __init__(self, circuit: QuantumCircuit, noise: Noise) -> None:
        recorder, gates = Recorder(circuit.num_qubits), list(indexed(circuit))
        self.contrasts = np.ones(circuit.num_clbits)
        steps: list[tuple[int, Sequence[Signed], float, float]] = []

        def after(position: int) -> None:
            for axis, angle, _ in recorder.rotations:
                steps.append((ROTATE, [axis], cos(angle), sin(angle) * (1 - 2 * is_negative(axis))))
            recorder.rotations.clear()
            (gate, on), chance = gates[position], noise.chances[position]
            if gate.name in MEASUREMENTS:
                self.contrasts[circuit.find_bit(gate.clbits[0]).index] = 1 - 2 * chance
            elif chance:
                steps.extend(_depolarizing(recorder, on, chance))
            for q, flip, dephase in noise.decays[position]:
                pair = [recorder.xs[q], recorder.zs[q]]
                steps.append((DAMP, pair, 1 - 4 * flip, 1 - 2 * (flip + dephase)))

        self._reads = evolve(circuit, recorder, after)
        self._width = width = recorder.size
        rows = [*recorder.xs, *recorder.zs]
        self._images = _words(rows, width), 1.0 - 2 * np.array(list(map(is_negative, rows)))
        blank = [(0, 0, 0)] * PAULIS_PER_STEP
        self._steps = Steps(
            np.array([step[0] for step in steps], int),
            _words([row for step in steps for row in [*step[1], *blank][:PAULIS_PER_STEP]], width),
            np.array([step[2:] for step in steps], float).reshape(-1, 2),
        )

    def parities(self, clbits: Bits) -> np.ndarray:
        """The packed Paulis that rows of bits over the clbits measure."""
        paulis = np.zeros((len(clbits), 2 * self._width), np.uint8)
        for clbit, qubit in self._reads.items():
            paulis[:, self._width + qubit] ^= clbits[:, clbit]
        return packed(paulis)

    def at_input(self, paulis: np.ndarray, most: int) -> Sums:
        """For packed Paulis at the end, each as a sum of at most so many terms."""
        return self._steps.pushed(Sums.single(*images(paulis, *self._images)), 0.0, most)[0]

    def losses(
        self, paulis: np.ndarray, most: int = _TERMS_FOR_LOSS, on_zeros: bool = True
    ) -> np.ndarray:
        """Minus the logarithm of what noise leaves of each mean, readout errors aside.

        It is that of the terms which add to the mean ``on_zeros``, if there are any, and else of
        all.
        """
        sums = self.at_input(paulis, most)
        counts = np.count_nonzero(np.split(sums.words, 2, axis=1)[0], axis=1) == 0  # Only Zs.
        ideal, noisy = sums.values.T
        counts |= (sums.totals(ideal**2 * counts * on_zeros) < _NEGLIGIBLE)[sums.owners]
        # A term's size is taken over all the paths to it, of which few may have been followed.
        kept, whole = (sums.totals(values**2 * counts) for values in (noisy, ideal))
        visibilities = np.sqrt(kept / np.maximum(whole, np.finfo(float).tiny))
        return -np.log(np.clip(visibilities, _LEAST_VISIBILITY, 1))


def _depolarizing(
    recorder: Recorder, qubits: Sequence[int], chance: float
) -> list[tuple[int, Sequence[Signed], float, float]]:
    """A gate on more than two qubits has its error shared out among them."""
    if len(qubits) > 2:
        return [s for q in qubits for s in _depolarizing(recorder, [q], chance / len(qubits))]
    left = 1 - chance / (1 - 4.0 ** -len(qubits))
    return [(DAMP, [rows[q] for q in qubits for rows in (recorder.xs, recorder.zs)], left, left)]


def _words(paulis: Sequence[Signed], qubits: int) -> np.ndarray:
    size = -(-qubits // 64)
    data = b"".join((x | z << 64 * size).to_bytes(16 * size, "little") for x, z, _ in paulis)
    return np.frombuffer(data, np.uint64).reshape(-1, 2 * size).copy()
