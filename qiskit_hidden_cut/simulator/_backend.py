"""The simulator as a Qiskit backend."""

from __future__ import annotations

import uuid
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import (
    Initialize,
    PauliEvolutionGate,
    PauliProductRotationGate,
    StatePreparation,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.quantum_info import Clifford
from qiskit.result import Result
from qiskit.transpiler import Target

from ..algebra._gf2 import Bits
from ..circuits._flatten import check_bound, indexed
from ..circuits.frame_state._gates import evolve
from ..circuits.frame_state._state import FrameState
from ..devices.calibration._calibration import Noise, repetition_delay, static_zz
from ..devices.calibration._timing import Timing
from ..devices.error_model._result import GateErrors, sizes_of
from ..devices.error_model._rewriting import written_out
from ..devices.error_model._timeline import ErrorRotation, with_errors
from ..support._arguments import Seed, generator, instance, integer, non_negative
from ..support._errors import BlockLimitError, InvalidInputError, UnsimulableError
from ._branching import branched_sample
from ._chain import as_chain, chain_sample
from ._coherent import COHERENT_BLOCK_SIZE, planted_errors, too_entangled
from ._noise import CalibratedNoise, check_compiled
from ._noisy_state import ErrorsAlone, NoisyState
from ._sampling import Measurement
from ._trajectories import sample_trajectories

_MAX_BLOCK_SIZE = 24
# A chain takes time for each shot, and blocks do not. For so few shots of one circuit, a chain is
# quicker than a noisy state with blocks past this size.
_FEW_SHOTS, _SMALL_BLOCK = 1000, 6
_ANY_WIDTH = {
    "clifford": Clifford,
    "initialize": Initialize,
    "PauliEvolution": PauliEvolutionGate,
    "pauli_product_rotation": PauliProductRotationGate,
    "state_preparation": StatePreparation,
    "unitary": UnitaryGate,
}


class _FinishedJob(JobV1):
    def __init__(self, backend: BackendV2, result: Result) -> None:
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self) -> None:
        """The job ran before it was returned."""

    def result(self, timeout: float | None = None) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE


class CliffordProductSimulator(BackendV2):
    """An exact simulator for states that stay a Clifford times small blocks.

    It takes any gates, ``Clifford`` objects, small unitaries, state preparation and
    measurements, and has no noise unless it comes from :meth:`from_backend`. Clifford gates
    update a tableau. A rotation either lands on a fresh qubit or merges the blocks that it
    touches, so up to one independent rotation for each qubit is free. Where the blocks would be too
    large, a shallow circuit is sampled as a matrix product state, if ``max_block_size`` is above 6.

    ``run`` takes ``shots``, ``memory`` and ``seed_simulator``. It works in the calling thread, and
    raises :class:`InvalidInputError`, naming the gate, where a block would pass the limit.

    Args:
        num_qubits: The width that the backend reports.
        max_block_size: The largest block, at most 24. A measurement may join twice as many qubits.
        seed: Seeds the runs that give no ``seed_simulator``. Each of them draws new shots.

    Attributes:
        gate_errors: The :class:`GateErrors` that its gates really have, or None.
        reported_zz: The static ZZ in Hz that the device reports for each pair of qubits. It is not
            simulated, but makes a rehearsal choose the layout that the device would get.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.h(0), circuit.t(0), circuit.cx(0, range(1, 100))
        >>> circuit.measure_all()
        >>> len(CliffordProductSimulator(seed=1).run(circuit).result().get_counts())
        2
    """

    def __init__(
        self, num_qubits: int = 1024, *, max_block_size: int = 10, seed: Seed = None
    ) -> None:
        super().__init__(name="clifford_product_simulator", backend_version="1")
        self._max_block_size = integer("max_block_size", max_block_size)
        if max_block_size > _MAX_BLOCK_SIZE:
            gigabytes = 2 ** (min(max_block_size, 99) - 24)
            raise InvalidInputError(
                f"A block of {max_block_size} qubits would need {gigabytes:,} GB of memory. "
                f"Keep max_block_size at {_MAX_BLOCK_SIZE} or below."
            )
        self._rng, self._noise_scale = generator(seed), 1.0
        self._is_device = False
        self.gate_errors: GateErrors | None = None
        self._timing = Timing({})
        self.reported_zz: dict[frozenset[int], float] = {}
        self.default_rep_delay: float | None = None
        self._target = Target(num_qubits=integer("num_qubits", num_qubits))
        for name, gate in get_standard_gate_name_mapping().items():
            # Given as classes, two-qubit gates are no basis for the transpiler's resynthesis, which
            # would put arbitrary angles around Clifford gates.
            if gate.num_qubits <= num_qubits:
                self._target.add_instruction(
                    gate.base_class if gate.num_qubits == 2 else gate, name=name
                )
        for name, kind in _ANY_WIDTH.items():
            self._target.add_instruction(kind, name=name)

    @classmethod
    def from_backend(
        cls,
        backend: BackendV2,
        *,
        seed: Seed = None,
        noise_scale: float = 1.0,
        gate_errors: GateErrors | float | None = None,
    ) -> Self:
        """A simulator with a backend's target, and Pauli noise from its calibration.

        Gates depolarize by their reported error, and readout flips by its own. While a qubit
        waits, with every gate as late as it can be, it gets the Pauli twirl of its T1 and T2
        decay. Circuits must be compiled for the target, as the learners' are.

        Errors pass rotations about independent axes exactly. Where axes are dependent, the
        rotation that an error has reversed is replaced by its Pauli twirl. Where a wide, deep
        circuit's outcomes are too correlated to sample, the parities that span the most blocks are
        drawn as fair coins. Crosstalk, leakage and the one-sidedness of readout and decay are left
        out, and so are coherent errors unless ``gate_errors`` gives some.

        With ``gate_errors``, a :class:`GateErrorExperiment` runs at any width. In other circuits
        the errors join the qubits into a block of at most 12, which is enough to learn a state of 6
        or a unitary of 3. Past that, ``run`` raises before it takes a shot.

        Args:
            backend: The device, or a fake one.
            seed: Seeds the runs that give no ``seed_simulator``.
            noise_scale: A factor on the gates' errors, and on 1 / T1 and 1 / T2. It never worsens
                the readout, though below 1 it improves that too. The target still reports the
                backend's own errors, as a device that is worse than it says would.
            gate_errors: A :class:`GateErrors`, or the spread in radians of random phases for each
                coupler, which ``seed`` then draws. The attribute of this name holds the truth.

        Returns:
            The simulator.

        Raises:
            InvalidInputError: If ``backend`` is no ``BackendV2``, ``noise_scale`` is negative, or
                ``gate_errors`` does not fit the backend.

        Example:
            >>> from qiskit_ibm_runtime.fake_provider import FakeFez
            >>> CliffordProductSimulator.from_backend(FakeFez(), seed=1).num_qubits
            156
        """
        instance("backend", backend, BackendV2, "Pass a device, or a fake one such as FakeFez().")
        simulator = cls(1, seed=seed)
        simulator.name += f"({backend.name})"
        simulator._target, simulator._is_device = deepcopy(backend.target), True
        simulator._noise_scale = non_negative("noise_scale", noise_scale)
        simulator.default_rep_delay = repetition_delay(backend)
        simulator.reported_zz = static_zz(backend)
        if gate_errors is not None:
            simulator.gate_errors = planted_errors(gate_errors, simulator.target, simulator._rng)
            simulator._max_block_size = COHERENT_BLOCK_SIZE
        simulator._timing = Timing.of(simulator.target, range(simulator.num_qubits))
        return simulator

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, memory=False, seed_simulator=None)

    def run(self, run_input: QuantumCircuit | Iterable[QuantumCircuit], **options: Any) -> JobV1:
        """Simulate one circuit or several, and return a job that has finished.

        Args:
            run_input: The circuits.
            **options: ``shots``, ``memory`` and ``seed_simulator``.

        Returns:
            The job.

        Raises:
            InvalidInputError: If a circuit is too wide, or would make too large a block.
        """
        if unknown := sorted(set(options) - {*self.options, "meas_level", "meas_return"}):
            warnings.warn(f"CliffordProductSimulator ignores the options {unknown}.", stacklevel=2)
        settings = {**self.options, **{k: v for k, v in options.items() if v is not None}}
        shots, seed = integer("shots", settings["shots"]), settings["seed_simulator"]
        rng = self._rng if seed is None else generator(seed)
        single = isinstance(run_input, QuantumCircuit) or not isinstance(run_input, Iterable)
        circuits = [run_input] if single else list(run_input)
        repeats, drawn = Counter(map(id, circuits)), dict[int, list[Bits | None]]()
        results = []
        for circuit in circuits:  # One that a job repeats is simulated once, for all its shots.
            if (key := id(circuit)) not in drawn:
                clbits = self._run_one(circuit, shots * repeats[key], rng)
                drawn[key] = (
                    [None] * repeats[key] if clbits is None else [*np.split(clbits, repeats[key])]
                )
            results.append(_result_of(circuit, drawn[key].pop(), shots, settings["memory"]))
        result = {
            "backend_name": self.name,
            "backend_version": self.backend_version,
            "job_id": str(uuid.uuid4()),
            "success": True,
            "results": results,
        }
        return _FinishedJob(self, Result.from_dict(result))

    def _run_one(
        self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator
    ) -> Bits | None:
        """The clbits of each shot, or None if nothing is measured."""
        instance("Each circuit", circuit, QuantumCircuit)
        if circuit.num_qubits > self.num_qubits:
            raise InvalidInputError(
                f"The circuit has {circuit.num_qubits} qubits and the simulator {self.num_qubits}. "
                f"Use CliffordProductSimulator({circuit.num_qubits})."
            )
        if self.gate_errors is not None and self._is_device:
            return self._sample_coherent(circuit, shots, rng)
        is_hasty = shots <= _FEW_SHOTS and self._may_chain
        try:
            return self._sample_frame(circuit, shots, rng, is_hasty=is_hasty)
        except BlockLimitError:
            if self._may_chain and circuit.num_clbits and (chain := as_chain(circuit)):
                return self._sample_chain(circuit, *chain, shots, rng)
            if not is_hasty:
                raise
        return self._sample_frame(circuit, shots, rng)

    @property
    def _may_chain(self) -> bool:
        return self._max_block_size > _SMALL_BLOCK

    def _sample_chain(
        self,
        circuit: QuantumCircuit,
        chain: QuantumCircuit,
        places: dict[int, int],
        shots: int,
        rng: np.random.Generator,
    ) -> Bits:
        state = ErrorsAlone(circuit.num_qubits, 0, shots, rng)
        noise = (
            CalibratedNoise(self._target, circuit, state, self._noise_scale)
            if self._is_device
            else None
        )
        reads, ideal = (
            evolve(circuit, state, noise.after if noise else None),
            chain_sample(chain, shots, rng),
        )
        clbits = np.zeros((shots, circuit.num_clbits), np.uint8)
        for clbit, qubit in reads.items():
            clbits[:, clbit] = ideal[:, places[qubit]] ^ (noise.flips(clbit, qubit) if noise else 0)
        return clbits

    def _sample_coherent(
        self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator
    ) -> Bits | None:
        """Never as a chain, which would leave the coherent errors out."""
        assert self.gate_errors is not None
        check_bound(circuit)
        check_compiled(self._target, steps := list(indexed(circuit)))
        events = list(with_errors(steps, self._timing, sizes_of(self.gate_errors)))
        noise = Noise.of(circuit, self._target, self._noise_scale)
        if reads := sample_trajectories(steps, events, noise, shots, rng):
            clbits = np.zeros((shots, circuit.num_clbits), np.uint8)
            for position, bits in reads.items():
                clbits[:, circuit.find_bit(steps[position][0].clbits[0]).index] = bits
            return clbits
        try:
            return self._sample_frame(circuit, shots, rng, events)
        except BlockLimitError:
            raise too_entangled(self._max_block_size) from None

    def _sample_frame(
        self,
        circuit: QuantumCircuit,
        shots: int,
        rng: np.random.Generator,
        events: Sequence[int | ErrorRotation] = (),
        is_hasty: bool = False,
    ) -> Bits | None:
        """``events`` puts coherent errors between the circuit's instructions.

        A try that ``is_hasty`` leaves to a chain what would be slow or not exact: following each
        outcome, thinning, and under noise all but small blocks.
        """
        limit = _SMALL_BLOCK if is_hasty and self._is_device else self._max_block_size
        state, noise = FrameState(circuit.num_qubits, limit), None
        if self._is_device:
            state = NoisyState(circuit.num_qubits, limit, shots, rng)
            noise = CalibratedNoise(self._target, circuit, state, self._noise_scale)

        def after(index: int) -> None:
            if noise and isinstance(position := events[index] if events else index, int):
                noise.after(position)

        gates = written_out(circuit, range(circuit.num_qubits), events) if events else circuit
        try:
            reads = evolve(gates, state, after if noise else None)
        except BlockLimitError:
            if not (noise or is_hasty) and "measure" in circuit.count_ops():
                with suppress(UnsimulableError):
                    return branched_sample(circuit, self._max_block_size, shots, rng)
            raise
        if not reads:
            return None
        qubits, columns = np.unique(list(reads.values()), return_inverse=True)
        try:
            measurement = Measurement(
                state, qubits.tolist(), may_thin=self._is_device and not is_hasty
            )
        except BlockLimitError as error:
            raise BlockLimitError(
                f"CliffordProductSimulator cannot sample the final measure gates: {error}. "
                "Measure fewer qubits, raise max_block_size, or use AerSimulator."
            ) from None
        clbits = np.zeros((shots, circuit.num_clbits), np.uint8)
        clbits[:, list(reads)] = measurement.sample(shots, rng)[:, columns]
        if noise:
            clbits[:, list(reads)] ^= np.transpose([noise.flips(*read) for read in reads.items()])
        return clbits


def _result_of(
    circuit: QuantumCircuit, clbits: Bits | None, shots: int, memory: bool
) -> dict[str, Any]:
    data: dict[str, Any] = {}
    if clbits is not None:
        octets = np.packbits(clbits, axis=1, bitorder="little")
        keys = [hex(int.from_bytes(row.tobytes(), "little")) for row in octets]
        data = {"counts": dict(Counter(keys)), **({"memory": keys} if memory else {})}
    header = {
        "name": circuit.name,
        "metadata": circuit.metadata,
        "memory_slots": circuit.num_clbits,
        "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
    }
    if sum(register.size for register in circuit.cregs) != circuit.num_clbits:
        del header["creg_sizes"]
    return {"shots": shots, "success": True, "meas_level": 2, "data": data, "header": header}


def block_limit(backend: BackendV2 | None) -> int | None:
    """The largest block that the backend can hold, if it is this simulator."""
    return backend._max_block_size if isinstance(backend, CliffordProductSimulator) else None


def may_fail_on_product_states(backend: BackendV2 | None, gates: QuantumCircuit) -> bool:
    """Whether it is this simulator, and the gates could make more of one than it can hold."""
    if not isinstance(backend, CliffordProductSimulator):
        return False
    if backend._may_chain:
        return as_chain(gates) is None
    return gates.num_qubits > backend._max_block_size
