"""A noisy circuit's means, and how small rotations would change them.

A measured Pauli is pushed back to the input as a sum of Paulis. Each rotation splits the terms that
anticommute with it, and each error damps those that it meets. On zeros, the mean is the sum of the
coefficients of the terms that have only Zs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, sin

import numpy as np
import stim
from qiskit import QuantumCircuit
from scipy.sparse import coo_array

from ...algebra._gf2 import Bits
from ...circuits._flatten import indexed
from ...circuits.frame_state._gates import MEASUREMENTS, evolve
from ...circuits.frame_state._signed import Signed, hermitian, is_negative
from ...circuits.rotations._form import RotationForm
from ...circuits.rotations._paulis import UNTAGGED, Sums, from_strings, images, packed
from ...circuits.rotations._propagation import DAMP, PAULIS_PER_STEP, ROTATE, SPAWN, Steps
from ...circuits.rotations._reading import Recorder
from ._calibration import Noise

_MOST_TERMS = 1 << 14  # All the Paulis of 7 qubits.
_NEGLIGIBLE = 1e-12
# A loss is an average over terms, and so many of them give it to a few percent.
_TERMS_FOR_LOSS = 32
_LEAST_VISIBILITY = 1e-3  # Past a dead gate, so that the logarithm is finite.


@dataclass(frozen=True)
class Direction:
    """A small rotation about a Pauli on some qubits, which follows the first ``count`` gates."""

    count: int
    qubits: tuple[int, ...]
    axis: stim.PauliString


@dataclass(frozen=True)
class Prediction:
    """For each Pauli.

    Attributes:
        means: With the noise, readout errors aside.
        slopes: The derivative of that by the angle of each direction, in columns.
        missing: The share of its weight that was in terms too small or too many to follow.
    """

    means: np.ndarray
    slopes: coo_array
    missing: np.ndarray


class Predictor:
    """For a circuit on zeros, which may measure, also in its middle.

    Attributes:
        contrasts: For each clbit, the factor by which readout errors shrink a mean.

    Raises:
        UnsimulableError: If the circuit has an instruction that is no gate.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        noise: Noise | None = None,
        directions: Sequence[Direction] = (),
    ) -> None:
        recorder, gates = Recorder(circuit.num_qubits), list(indexed(circuit))
        self.contrasts, self._directions = np.ones(circuit.num_clbits), len(directions)
        steps: list[tuple[int, Sequence[Signed], float, float]] = []
        waiting = sorted(enumerate(directions), key=lambda item: -item[1].count)

        def after(position: int) -> None:
            for axis, angle, _ in recorder.rotations:
                steps.append((ROTATE, [axis], cos(angle), sin(angle) * (1 - 2 * is_negative(axis))))
            recorder.rotations.clear()
            if noise and position >= 0:
                (gate, on), chance = gates[position], noise.chances[position]
                if gate.name in MEASUREMENTS:
                    self.contrasts[circuit.find_bit(gate.clbits[0]).index] = 1 - 2 * chance
                elif chance:
                    steps.extend(_depolarizing(recorder, on, chance))
                for q, flip, dephase in noise.decays[position]:
                    pair = [recorder.xs[q], recorder.zs[q]]
                    steps.append((DAMP, pair, 1 - 4 * flip, 1 - 2 * (flip + dephase)))
            while waiting and waiting[-1][1].count == position + 1:
                tag, direction = waiting.pop()
                axis = recorder.pull(_signed(direction.axis), direction.qubits)
                self._signs[tag] = 1 - 2 * is_negative(axis)
                steps.append((SPAWN, [axis], tag, 0))

        self._signs = np.ones(len(directions))
        after(-1)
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

    def _at_input(self, paulis: np.ndarray, floor: float, most: int) -> tuple[Sums, np.ndarray]:
        """The sums, and which of their terms have a mean on zeros."""
        sums = self._steps.pushed(Sums.single(*images(paulis, *self._images)), floor, most)[0]
        return sums, np.count_nonzero(np.split(sums.words, 2, axis=1)[0], axis=1) == 0

    def predict(
        self, paulis: np.ndarray, floor: float = _NEGLIGIBLE, most: int = _MOST_TERMS
    ) -> Prediction:
        """For packed Paulis at the end. ``floor`` and ``most`` are as for :meth:`Steps.pushed`."""
        sums, counts = self._at_input(paulis, floor, most)
        plain, (ideal, noisy) = sums.tags == UNTAGGED, sums.values.T
        rows, tags = sums.owners[counts & ~plain], sums.tags[counts & ~plain]
        slopes = noisy[counts & ~plain] * self._signs[tags], (rows, tags)
        return Prediction(
            sums.totals(noisy * (counts & plain)),
            coo_array(slopes, shape=(len(sums), self._directions)),
            1 - sums.totals(ideal**2 * plain),
        )

    def losses(
        self, paulis: np.ndarray, most: int = _TERMS_FOR_LOSS, on_zeros: bool = True
    ) -> np.ndarray:
        """Minus the logarithm of what noise leaves of each mean, readout errors aside.

        It is that of the terms which add to the mean ``on_zeros``, if there are any, and else of
        all.
        """
        sums, counts = self._at_input(paulis, 0.0, most)
        ideal, noisy = sums.values.T
        counts |= (sums.totals(ideal**2 * counts * on_zeros) < _NEGLIGIBLE)[sums.owners]
        # A term's size is taken over all the paths to it, of which few may have been followed.
        kept, whole = (sums.totals(values**2 * counts) for values in (noisy, ideal))
        visibilities = np.sqrt(kept / np.maximum(whole, np.finfo(float).tiny))
        return -np.log(np.clip(visibilities, _LEAST_VISIBILITY, 1))


class NoiselessPredictor:
    """Takes Paulis back through some rotations, or through a whole rotation form."""

    def __init__(self, form: RotationForm) -> None:
        n, undo = len(form.clifford), form.clifford.inverse()
        rows = [output(q) for output in (undo.x_output, undo.z_output) for q in range(n)]
        self._images = from_strings(rows, n)
        axes, signs = from_strings([rotation.axis for rotation in form.rotations], n)
        paulis = np.zeros((PAULIS_PER_STEP * len(axes), axes.shape[1]), np.uint64)
        paulis[::PAULIS_PER_STEP] = axes
        angles = signs * [rotation.angle for rotation in form.rotations]
        numbers = np.column_stack([np.cos(angles), np.sin(angles)])
        self.steps = Steps(np.full(len(axes), ROTATE), paulis, numbers)

    def at_input(self, paulis: np.ndarray, floor: float, most: int) -> tuple[Sums, int]:
        """For packed Paulis at the output, as :meth:`Steps.pushed`."""
        return self.steps.pushed(Sums.single(*images(paulis, *self._images)), floor, most)


def _depolarizing(
    recorder: Recorder, qubits: Sequence[int], chance: float
) -> list[tuple[int, Sequence[Signed], float, float]]:
    """A gate on more than two qubits has its error shared out among them."""
    if len(qubits) > 2:
        return [s for q in qubits for s in _depolarizing(recorder, [q], chance / len(qubits))]
    left = 1 - chance / (1 - 4.0 ** -len(qubits))
    return [(DAMP, [rows[q] for q in qubits for rows in (recorder.xs, recorder.zs)], left, left)]


def _signed(pauli: stim.PauliString) -> Signed:
    x, z = (sum(int(bit) << k for k, bit in enumerate(bits)) for bits in pauli.to_numpy())
    return hermitian(x, z, pauli.sign == -1)


def _words(paulis: Sequence[Signed], qubits: int) -> np.ndarray:
    size = -(-qubits // 64)
    data = b"".join((x | z << 64 * size).to_bytes(16 * size, "little") for x, z, _ in paulis)
    return np.frombuffer(data, np.uint64).reshape(-1, 2 * size).copy()
