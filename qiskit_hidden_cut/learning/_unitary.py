"""Learning a unitary through its Choi state."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from ..circuits._library import bell_pairs
from ..cuts._hidden_cut import HiddenCut
from ..devices.calibration._calibration import has_couplers
from ..devices.compiling._device import can_measure_first
from ..simulator._backend import block_limit
from ..support._arguments import Seed, choice
from ..support._errors import InvalidInputError
from ..support._tableau import from_stim
from ._base import Learner
from ._results import LearnedUnitary
from .stages._checkpoint import earlier_reference, locked
from .stages._subject import Candidate
from .stages._tomography import Estimates
from .synthesis._fit import Snapping
from .synthesis._state import undo_circuit
from .synthesis._unitary import recover


class DopedUnitaryLearner(Learner):
    """Learn a circuit as Pauli rotations and a Clifford, from measurements alone.

    It works where the Choi state is a Clifford times small blocks: up to 2n rotations about
    independent axes, small clusters of dependent ones, or small unitaries between Cliffords.
    Bell sampling takes, for t independent T gates, about t(2t+1) shots.

    Args:
        circuit: The unitary. It may end in measurements.
        backend: Where to run. None simulates locally.
        angles: ``"auto"`` snaps an angle to a multiple of pi/4 where the data agree, and a block of
            commuting rotations to a finer grid of pi/2^k where chance is ruled out.
            ``"clifford_t"`` promises a Clifford+T circuit, always snaps, and needs fewer shots.
            ``"continuous"`` never snaps.
        reference: ``"qubits"`` holds the Choi state's reference in qubits, 4n in all.
            ``"measured"`` measures it first, and needs 2n. ``"auto"`` takes that on a device that
            can do it, unless the number of ``physical_qubits`` or the checkpoint says otherwise.
        physical_qubits: n qubits for the single copy, as for :class:`StateLearner`. Or copy A and
            then copy B: 2n qubits, or 4n with each copy's output before its reference.
        epsilon: The trace distance aimed at, between Choi states.
        sampler: A ``SamplerV2`` to run through.
        delta: The probability that the bound may be wrong.
        max_block_size: The largest block of the Choi state, as for :class:`StateLearner`.
        max_shots: The cap for all stages together.
        seed: Makes a run on a simulator repeatable.
        checkpoint: A file that logs every job. If it exists, the run resumes from it.
        verify: Whether to spend a job on the fidelity bound, as for :class:`StateLearner`.
        angle_resolution: The smallest stray rotation to resolve, as for :class:`StateLearner`.

    Raises:
        InvalidInputError: If the circuit or an argument cannot be used. No job has started.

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
        reference: str = "auto",
        sampler: BaseSamplerV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
        epsilon: float = 0.1,
        delta: float = 0.01,
        max_block_size: int | None = None,
        max_shots: int = 2_000_000,
        seed: Seed = None,
        checkpoint: str | os.PathLike[str] | None = None,
        verify: bool | str = "auto",
        angle_resolution: float | None = None,
    ) -> None:
        self._angles = choice("angles", angles, ("auto", "clifford_t", "continuous"))
        self._is_promised = angles == "clifford_t"
        self._reference = choice("reference", reference, ("auto", "qubits", "measured"))
        super().__init__(
            circuit,
            backend,
            sampler,
            physical_qubits,
            epsilon,
            delta,
            max_block_size,
            max_shots,
            seed,
            checkpoint,
            verify,
            angle_resolution,
        )

    def run(self) -> LearnedUnitary:
        """Take the shots and return the unitary.

        Returns:
            The unitary, with its verdict and its bound.

        Raises:
            HiddenCutError: As :meth:`StateLearner.run` does, whose warnings it gives too.
        """
        with locked(self._checkpoint):
            return LearnedUnitary(**self._run())

    def _is_measured(self) -> bool:
        reference, n = self._reference, self._gates.num_qubits
        if (earlier := earlier_reference(self._checkpoint)) and reference not in ("auto", earlier):
            raise InvalidInputError(
                f"The checkpoint {self._checkpoint} began with reference={earlier!r}. Keep that, "
                "or give this run a file of its own."
            )
        if reference != "auto":
            return reference == "measured"
        if self._qubits is not None and len(self._qubits) in (2 * n, 4 * n):
            return len(self._qubits) == 2 * n
        return earlier == "measured" if earlier else can_measure_first(self._target)

    def _synthesize(
        self, cut: HiddenCut, estimates: Estimates, stabilizers: Sequence[int]
    ) -> Candidate:
        count = sum(2 ** len(block) - 1 for block in estimates if block[0] not in stabilizers)
        snapping = Snapping(self._angles, self._goal.delta, count=max(count, 1))
        result = recover(cut.clifford, estimates, stabilizers, snapping)
        circuit, state = result.form.circuit(), result.state
        rotations = result.form.paulis()
        fields = {
            "circuit": circuit,
            "rotations": rotations,
            "clifford": from_stim(result.form.clifford),
            "measured_angles": result.measured,
        }
        angles = enumerate(zip(rotations, result.measured) if self._is_promised else ())
        candidate = Candidate(
            fields,
            state,
            circuit.inverse(),
            result.infidelity,
            on_channel=True,
            growths=snapping.growths,
            excluded=[k for k, ((_, angle), seen) in angles if snapping.excludes(seen - angle)],
            is_contested=snapping.is_contested,
            gap=result.gap,
        )
        n, limit = circuit.num_qubits, block_limit(self._backend)
        if result.is_derived and limit and 2 * n > limit and not has_couplers(self._target):
            # Undoing inexact angles one by one would merge the simulator's blocks.
            undo = undo_circuit(state.frame, state.factors)
            candidate = replace(candidate, undoes_factors=True)
        elif not self._subject.is_measured:
            undo = bell_pairs(n).inverse().compose(candidate.undo, range(n), front=True)
        else:
            return candidate
        return replace(candidate, undo=undo, on_channel=False)
