"""An answer as a Clifford applied to a product, and what it predicts."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from qiskit.quantum_info import Clifford, Pauli, PauliList

from .._errors import HiddenCutError
from .._tableau import adjoint, pauli_string, to_stim
from ..algebra._dense import expectations, rotate
from ..algebra._gf2 import identity, to_integers

Qubits = tuple[int, ...]


@dataclass(frozen=True)
class ProductState:
    """``frame`` applied to ``factors``, and to zeros on the qubits that have none."""

    frame: Clifford
    factors: Mapping[Qubits, np.ndarray]

    def means(self, paulis: PauliList) -> np.ndarray:
        """<P> for each of some Hermitian Paulis."""
        inner = paulis.evolve(adjoint(self.frame), frame="s")
        zeros = np.ones(inner.num_qubits, bool)
        means = 1.0 - inner.phase
        for block, vector in self.factors.items():
            qubits = list(block)
            zeros[qubits] = False
            bits = np.hstack([inner.x[:, qubits], inner.z[:, qubits]]).astype(np.uint8)
            means *= expectations(vector)[to_integers(bits)]
        return means * ~inner.x[:, zeros].any(axis=1)


def choi_state(
    rotations: Sequence[tuple[Pauli, float]],
    clifford: Clifford,
    frame: Clifford,
    blocks: Collection[Qubits],
) -> ProductState:
    """The Choi state of the rotations and then the Clifford, worked out from those alone.

    ``frame`` and ``blocks`` are only a guess at its form, which every step checks: the frame must
    make the Clifford's Choi state from zeros, and each rotation must act within one block.
    """
    inverse, last, n = to_stim(frame).inverse(), to_stim(clifford), clifford.num_qubits
    for row in identity(2 * n):
        stabilizer = inverse(last(pauli_string(row)) + pauli_string(row))
        _require(stabilizer.sign == 1 and not stabilizer.to_numpy()[0].any())
    owners = {qubit: block for block in blocks for qubit in block}
    factors: dict[Qubits, np.ndarray] = {}
    for pauli, angle in rotations:
        axis = inverse(last(pauli_string(np.append(pauli.x, pauli.z))) + stim.PauliString(n))
        x, z = axis.to_numpy()
        # Z does nothing to a qubit that is still zero.
        touched = {owners.get(q) for q in axis.pauli_indices() if x[q] or owners.get(q) in factors}
        _require(len(touched) <= 1 and None not in touched)
        for block in filter(None, touched):
            local = to_integers(np.append(x[list(block)], z[list(block)])[None].astype(np.uint8))[0]
            start = factors.get(block, np.eye(1, 1 << len(block), dtype=complex)[0])
            factors[block] = rotate(start, local, axis.sign.real * angle)
    return ProductState(frame, factors)


def _require(holds: bool) -> None:
    if not holds:
        raise HiddenCutError(
            "The synthesized circuit does not have the structure that was measured. This is a "
            "fault in qiskit-hidden-cut; the shots are in this error's experiment_data."
        )
