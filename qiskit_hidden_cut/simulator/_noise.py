"""The Pauli noise that a target's calibration gives a circuit."""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from .._errors import InvalidInputError
from ..algebra._gf2 import Bits
from ..circuits._flatten import IDLE, indexed
from ..models._calibration import decay_chances, error_chance, waits_after
from ._gates import MEASUREMENTS
from ._noisy_state import NoisyState


class CalibratedNoise:
    """Depolarizing gates, symmetric readout errors, and twirled T1 and T2 decay while waiting.

    Every rate is ``scale`` times the reported one, but the readout is never worse than reported.

    Raises:
        InvalidInputError: If the circuit has an instruction that the target lacks.
    """

    def __init__(
        self, target: Target, circuit: QuantumCircuit, state: NoisyState, scale: float
    ) -> None:
        self._target, self._state, self._scale = target, state, scale
        self._steps = list(indexed(circuit))
        self._misread: dict[int, float] = {}
        for gate, qubits in self._steps:
            if gate.name != "barrier" and not target.instruction_supported(gate.name, qubits):
                raise InvalidInputError(
                    f"The simulated device has no {gate.name} on qubits {list(qubits)}. Transpile "
                    "the circuit for this backend first."
                )
            if gate.name in MEASUREMENTS:
                clbit = circuit.find_bit(gate.clbits[0]).index
                self._misread[clbit] = min(scale, 1) * error_chance(target, gate.name, qubits)
        self._waits = waits_after(target, self._steps)

    def _chance(self, name: str, qubits: tuple[int, ...], random: float) -> float:
        """Scaling stops at ``random``, the chance of an error that leaves nothing of the state."""
        chance = error_chance(self._target, name, qubits)
        return min(self._scale * chance, max(chance, random))

    def after(self, position: int) -> None:
        """Add the errors of an instruction, and of the wait that follows it."""
        gate, qubits = self._steps[position]
        if gate.name not in (*IDLE, *MEASUREMENTS):
            self._state.depolarize(qubits, self._chance(gate.name, qubits, 1 - 4.0 ** -len(qubits)))
        for qubit, wait in zip(qubits, self._waits[position]):
            if wait:
                self._state.decay(qubit, *decay_chances(self._target, qubit, self._scale * wait))

    def flips(self, clbit: int, qubit: int) -> Bits:
        return self._state.flipped(qubit, self._misread[clbit])
