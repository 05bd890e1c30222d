"""How far noise shrinks a circuit's means.

A measured Pauli is pushed back to the input as a sum of Paulis. Each rotation splits the terms that
anticommute with it, and each error damps those that it meets. On zeros, the mean is the sum of the
coefficients of the terms that have only Zs.

Relaxation is no Pauli noise. Beside shrinking a mean it *shifts* it, as a small rotation would.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit

from ...algebra._gf2 import Bits
from ...circuits._flatten import indexed
from ...circuits.frame_state._gates import MEASUREMENTS, evolve
from ...circuits.frame_state._signed import is_negative
from ...circuits.rotations._paulis import Sums, from_signed, images, packed, unpacked
from ...circuits.rotations._propagation import DAMP, RELAX, Operation, Steps, rotating
from ...circuits.rotations._reading import Recorder
from ._calibration import Noise

_NEGLIGIBLE = 1e-12
# A loss is an average over terms, and so many of them give it to a few percent.
_TERMS_FOR_LOSS = 32
_LEAST_VISIBILITY = 1e-3  # Past a dead gate, so that the logarithm is finite.
_SHIFT_TERMS = 0.002, 1024  # The least coefficient and the most terms. Shots resolve no less.


def _on_zeros(words: np.ndarray) -> np.ndarray:
    """The means of packed Paulis, which are 1 for those with only Zs."""
    return np.count_nonzero(np.split(words, 2, axis=1)[0], axis=1) == 0


class Predictor:
    """For a circuit on zeros, which may measure, also in its middle.

    Args:
        relaxes: Whether to follow the shifts from the long waits too.

    Attributes:
        contrasts: For each clbit, the factor by which readout errors shrink a mean.
        relaxing: The qubits whose shifts are followed.

    Raises:
        UnsimulableError: If the circuit has an instruction that is no gate.
    """

    def __init__(self, circuit: QuantumCircuit, noise: Noise, relaxes: bool = False) -> None:
        recorder, gates = Recorder(circuit.num_qubits), list(indexed(circuit))
        self.contrasts = np.ones(circuit.num_clbits)
        waits = noise.long_waits(circuit) if relaxes else {}
        self.relaxing = sorted({q for own in waits.values() for q in own})
        # A qubit's mark lies past the copies that measurements in the middle can make.
        self._marks = circuit.num_qubits + circuit.num_clbits
        steps: list[Operation] = []

        def after(position: int) -> None:
            steps.extend(rotating(axis, angle) for axis, angle, _ in recorder.rotations)
            recorder.rotations.clear()
            (gate, on), chance = gates[position], noise.chances[position]
            if gate.name in MEASUREMENTS:
                self.contrasts[circuit.find_bit(gate.clbits[0]).index] = 1 - 2 * chance
            elif chance:
                steps.extend(_depolarizing(recorder, on, chance))
            for q, flip, dephase in noise.decays[position]:
                pair = [recorder.xs[q], recorder.zs[q]]
                steps.append((DAMP, pair, 1 - 4 * flip, 1 - 2 * (flip + dephase)))
            for q, share in waits.get(position, {}).items():
                mark = 0, 1 << self._marks + self.relaxing.index(q), 0
                signed = share * (1 - 2 * is_negative(recorder.zs[q]))
                steps.append((RELAX, [recorder.xs[q], recorder.zs[q], mark], signed, 0.0))

        self._reads = evolve(circuit, recorder, after)
        self._width = recorder.size
        width = self._marks + len(self.relaxing) if self.relaxing else recorder.size
        rows = [*recorder.xs, *recorder.zs]
        self._images = from_signed(rows, width), 1.0 - 2 * np.array(list(map(is_negative, rows)))
        self._steps = Steps.of(steps, width)

    def parities(self, clbits: Bits) -> np.ndarray:
        """The packed Paulis that rows of bits over the clbits measure."""
        paulis = np.zeros((len(clbits), 2 * self._width), np.uint8)
        for clbit, qubit in self._reads.items():
            paulis[:, self._width + qubit] ^= clbits[:, clbit]
        return packed(paulis)

    def at_input(self, paulis: np.ndarray, most: int, floor: float = 0.0) -> Sums:
        """For packed Paulis at the end, each as a sum of at most so many terms."""
        return self._steps.pushed(Sums.single(*images(paulis, *self._images)), floor, most)[0]

    def means(
        self, paulis: np.ndarray, on_input: Callable[[np.ndarray], np.ndarray] = _on_zeros
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Without noise, with its Pauli part, and in a column for each relaxing qubit its shift.

        ``on_input`` gives the means of packed Paulis on another input than zeros. A shift that
        takes the relaxation of several qubits is shared out among them.
        """
        sums = self.at_input(paulis, _SHIFT_TERMS[1], _SHIFT_TERMS[0])
        means = on_input(sums.words)
        counted, width = np.flatnonzero(means), self._marks + len(self.relaxing)
        marks = unpacked(sums.words[counted], width)[:, width + self._marks :]
        ideal, noisy = sums.values[counted].T * means[counted]
        owners, counts = sums.owners[counted], marks.sum(axis=1)
        shifts = np.zeros((len(sums), len(self.relaxing)))
        np.add.at(shifts, owners, marks * (noisy / np.maximum(counts, 1))[:, None])
        ideal, noisy = (
            np.bincount(owners, own * (counts == 0), len(sums)) for own in (ideal, noisy)
        )
        return ideal, noisy, shifts

    def losses(
        self, paulis: np.ndarray, most: int = _TERMS_FOR_LOSS, on_zeros: bool = True
    ) -> np.ndarray:
        """Minus the logarithm of what noise leaves of each mean, readout errors aside.

        It is that of the terms which add to the mean ``on_zeros``, if there are any, and else of
        all.
        """
        sums = self.at_input(paulis, most)
        counts = _on_zeros(sums.words)
        ideal, noisy = sums.values.T
        counts |= (sums.totals(ideal**2 * counts * on_zeros) < _NEGLIGIBLE)[sums.owners]
        # A term's size is taken over all the paths to it, of which few may have been followed.
        kept, whole = (sums.totals(values**2 * counts) for values in (noisy, ideal))
        visibilities = np.sqrt(kept / np.maximum(whole, np.finfo(float).tiny))
        return -np.log(np.clip(visibilities, _LEAST_VISIBILITY, 1))


def _depolarizing(recorder: Recorder, qubits: Sequence[int], chance: float) -> list[Operation]:
    """A gate on more than two qubits has its error shared out among them."""
    if len(qubits) > 2:
        return [s for q in qubits for s in _depolarizing(recorder, [q], chance / len(qubits))]
    left = 1 - chance / (1 - 4.0 ** -len(qubits))
    return [(DAMP, [rows[q] for q in qubits for rows in (recorder.xs, recorder.zs)], left, left)]
