"""The Pauli noise that a target's calibration gives a circuit."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..algebra._gf2 import Bits
from ..circuits._flatten import indexed
from ..circuits.frame_state._gates import MEASUREMENTS
from ..devices.calibration._calibration import Noise
from ..devices.calibration._timing import Step
from ..support._errors import InvalidInputError
from ._noisy_state import NoisyState


def check_compiled(target: Target, steps: Sequence[Step]) -> None:
    for name, qubits in dict.fromkeys((gate.name, qubits) for gate, qubits in steps):
        if name != "barrier" and not target.instruction_supported(name, qubits):
            raise InvalidInputError(
                f"The simulated device has no {name} on qubits {list(qubits)}. Transpile "
                "the circuit for this backend first."
            )


class CalibratedNoise:
    """Depolarizing gates, symmetric readout errors, and twirled T1 and T2 decay while waiting.

    Raises:
        InvalidInputError: If the circuit has an instruction that the target lacks.
    """

    def __init__(
        self, target: Target, circuit: QuantumCircuit, state: NoisyState, scale: float
    ) -> None:
        self._state, self._noise = state, Noise.of(circuit, target, scale)
        self._steps = list(indexed(circuit))
        self._misread: dict[int, float] = {}
        check_compiled(target, self._steps)
        for (gate, _), chance in zip(self._steps, self._noise.chances):
            if gate.name in MEASUREMENTS:
                clbit = circuit.find_bit(gate.clbits[0]).index
                self._misread[clbit] = chance

    def after(self, position: int) -> None:
        """Add the errors of an instruction, and of the wait that follows it."""
        gate, qubits = self._steps[position]
        if gate.name not in MEASUREMENTS:
            self._state.depolarize(qubits, self._noise.chances[position])
        for decay in self._noise.decays[position]:
            self._state.decay(*decay)

    def flips(self, clbit: int, qubit: int) -> Bits:
        return self._state.flipped(qubit, self._misread[clbit])
