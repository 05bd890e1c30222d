"""Learning a state."""

from __future__ import annotations

import os
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from ..support._arguments import Seed
from ._base import Learner
from ._results import LearnedState
from .stages._checkpoint import locked


class StateLearner(Learner):
    """Learn the state that a circuit prepares, from measurements alone.

    It finds the cut by Bell sampling on 2n qubits, measures the factors, and verifies the result
    on fresh shots. It takes more shots until the bound reaches ``1 - epsilon**2``, ``max_shots``
    runs out, or noise is what limits the bound. If the bound falls short, *probes*, runs of
    the circuit in random settings, measure how close the answer is. That sets ``confirmed``.

    Args:
        circuit: Prepares the state. It may start with ``initialize`` and end in measurements.
        backend: Where to run. None simulates locally.
        sampler: A ``SamplerV2`` to run through, with its own options and Session or Batch.
        physical_qubits: n qubits, on which the single copy runs, qubit i on entry i. The Bell
            circuit then goes wherever it does best. A transpiled circuit brings these by itself.
            Or 2n qubits, copy A and then copy B, within which every stage stays.
        epsilon: The trace distance aimed at.
        delta: The probability that the bound may be wrong.
        max_block_size: The largest block to do tomography on. Values above 10 count as 10.
            The default is 6, and 10 with no backend, where shots are free.
        max_shots: The cap for all stages together.
        seed: Makes a run on a simulator repeatable.
        checkpoint: A file that logs every job. If it exists, the run resumes from it.
        verify: Whether to spend a job on the fidelity bound. ``"auto"`` does where it is predicted
            to prove something, True always, and False never: ``fidelity_bound`` is then 0.0.
            ``confirmed`` is decided in all three.
        angle_resolution: In radians. Take the probes that make the result's ``angle_resolution``
            this or less. If ``max_shots`` or the depth forbids that, it warns before any job.

    Raises:
        InvalidInputError: If the circuit or an argument cannot be used. No job has started.

    Example:
        >>> from qiskit_hidden_cut import random_clifford_product_circuit
        >>> circuit = random_clifford_product_circuit([1, 3], num_stabilizers=2, seed=1)
        >>> learned = StateLearner(circuit, seed=1).run()
        >>> learned.converged, sorted(factor.num_qubits for factor in learned.factors)
        (True, [1, 1, 1, 3])
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        backend: BackendV2 | None = None,
        *,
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

    def run(self) -> LearnedState:
        """Take the shots and return the state.

        Every error carries the shots taken so far as ``experiment_data``.

        Returns:
            The state, with its verdict and its bound.

        Raises:
            NotLearnableError: If a block is past ``max_block_size``, or noise hides the cut.
            InsufficientSamplesError: If ``max_shots`` is too small for any answer.
            HiddenCutError: If a job or an analysis failed.

        Warns:
            HiddenCutWarning: If the result is not confirmed. Also if it has not converged, unless
                ``verify`` is False or the backend reports the errors that limit it. Before the
                first job, for whatever :meth:`plan` warns of, and if the run would take more than
                five minutes of device time.
        """
        with locked(self._checkpoint):
            return LearnedState(**self._run())
