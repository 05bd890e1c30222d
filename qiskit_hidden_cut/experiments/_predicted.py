"""What a calibration expects of each Pauli that a tomography reads."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..algebra._gf2 import from_integers, matmul
from ..devices.calibration._calibration import Noise
from ..devices.calibration._predictor import Predictor
from ..support._errors import UnsimulableError
from ._pauli_means import signed_products

_MAX_PREDICTED = 6  # Qubits of a block whose 4^k Paulis are all worked out.
_SAMPLED = 64  # Paulis of a larger one, from eight circuits.
Tables = list[list[float]]  # For each block, a value for each Pauli, or one for them all.


def predicted_losses(
    circuits: Sequence[QuantumCircuit], sizes: Sequence[int], target: Target
) -> Tables | None:
    """For blocks of these sizes, if they can be had. A large block gets the mean over a sample."""

    def losses(circuit: QuantumCircuit, parities: np.ndarray, _: np.ndarray) -> np.ndarray:
        predictor = Predictor(circuit, Noise.of(circuit, target))
        return predictor.losses(predictor.parities(parities))

    return _tables(circuits, sizes, losses)


def predicted_shifts(
    circuits: Sequence[QuantumCircuit], sizes: Sequence[int], target: Target
) -> Tables | None:
    """The same for what relaxation in long waits adds to each mean."""

    def shifts(circuit: QuantumCircuit, parities: np.ndarray, signs: np.ndarray) -> np.ndarray:
        predictor = Predictor(circuit, Noise.of(circuit, target), relaxes=True)
        if not predictor.relaxing:
            return 0 * signs
        return signs * predictor.means(predictor.parities(parities))[2].sum(axis=1)

    return _tables(circuits, sizes, shifts)


def _tables(
    circuits: Sequence[QuantumCircuit],
    sizes: Sequence[int],
    predict: Callable[[QuantumCircuit, np.ndarray, np.ndarray], np.ndarray],
) -> Tables | None:
    """``predict`` takes rows of clbits, and the signs with which their parities are the Paulis."""
    tables = [np.full(4**size, np.nan) for size in sizes]
    for circuit in circuits:
        rows, parities, signs = [], [], []
        for reading in circuit.metadata.get("readings", ()):
            block, (paulis, own) = reading["block"], signed_products(tuple(reading["paulis"]))
            new = np.isnan(tables[block][paulis]) & (paulis > 0)
            if sizes[block] > _MAX_PREDICTED:
                wanted = _SAMPLED - np.isfinite(tables[block]).sum()
                new &= np.cumsum(new[::-1])[::-1] <= min(wanted, _SAMPLED // 8)
            read = np.array([np.isin(range(circuit.num_clbits), c) for c in reading["clbits"]])
            rows += [(block, pauli) for pauli in paulis[new]]
            parities += list(matmul(from_integers(np.flatnonzero(new), len(read)), read))
            signs += list(own[new])
        try:
            found = predict(circuit, np.array(parities), np.array(signs)) if rows else ()
        except UnsimulableError:
            return None
        for (block, pauli), value in zip(rows, found):
            tables[block][pauli] = value
    kept = (own if k <= _MAX_PREDICTED else [np.nanmean(own)] for k, own in zip(sizes, tables))
    return [np.nan_to_num(own).round(5).tolist() for own in kept]
