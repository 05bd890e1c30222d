"""Learning a unitary through its Choi state."""

from __future__ import annotations

import os
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from .._arguments import Seed, choice
from ..circuits._library import bell_pairs, choi_circuit
from ..simulator._backend import block_limit
from ..structure._hidden_cut import HiddenCut
from ..synthesis._peeling import recover
from ..synthesis._state import undo_circuit
from ._base import Learner
from ._results import LearnedUnitary
from ._subject import Candidate
from ._tomography import Estimates


class DopedUnitaryLearner(Learner):
    """Learn a circuit as Pauli rotations and a Clifford, from measurements alone.

    It works where the Choi state is a Clifford times small blocks: up to 2n rotations about
    independent axes, small clusters of dependent ones, or small unitaries between Cliffords.
    Bell sampling takes 4n qubits and, for t independent T gates, about t(2t+1) shots.

    Args:
        circuit: The unitary. It may end in measurements.
        backend: Where to run. None simulates locally.
        angles: ``"auto"`` snaps an angle to a multiple of pi/4 where the data agree,
            ``"clifford_t"`` always does, and ``"continuous"`` never does.
        physical_qubits: 4n qubits: copy A's output and reference, then copy B's.
        epsilon: The trace distance aimed at, between Choi states.

    The other arguments, the errors and the warning are those of :class:`StateLearner`.

    Example:
        >>> from qiskit.quantum_info import Operator
        >>> from qiskit_hidden_cut import random_doped_circuit
        >>> circuit = random_doped_circuit(3, 6, independent=True, seed=1)
        >>> learned = DopedUnitaryLearner(circuit, seed=1).run()
        >>> learned.t_count, Operator(learned.circuit).equiv(Operator(circuit))
        (6, True)
    """

    _is_unitary = True

    def __init__(
        self,
        circuit: QuantumCircuit,
        backend: BackendV2 | None = None,
        *,
        angles: str = "auto",
        sampler: BaseSamplerV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
        epsilon: float = 0.1,
        delta: float = 0.01,
        max_block_size: int = 6,
        max_shots: int = 2_000_000,
        seed: Seed = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        self._angles = choice("angles", angles, ("auto", "clifford_t", "continuous"))
        super().__init__(
            choi_circuit(circuit),
            backend,
            sampler,
            physical_qubits,
            epsilon,
            delta,
            max_block_size,
            max_shots,
            seed,
            checkpoint,
        )

    def run(self) -> LearnedUnitary:
        """Take the shots and return the unitary. It fails as :meth:`StateLearner.run` does."""
        return LearnedUnitary(**self._run())

    def _synthesize(
        self, cut: HiddenCut, estimates: Estimates, stabilizers: Sequence[int]
    ) -> Candidate:
        result = recover(cut.clifford, estimates, stabilizers, self._angles)
        circuit = result.circuit()
        n, limit = circuit.num_qubits, block_limit(self._backend)
        if limit is not None and 2 * n > limit:
            # Undoing inexact angles one by one would merge the simulator's blocks. This undoes the
            # same Choi state from its product form.
            undo = undo_circuit(result.frame, result.factors)
        else:
            undo = bell_pairs(n).inverse().compose(circuit.inverse(), range(n), front=True)
        fields = {"circuit": circuit, "rotations": result.rotations, "clifford": result.clifford}
        return Candidate(fields, undo, result.infidelity)
