"""The simulator for a learner that was given no backend."""

from __future__ import annotations

from collections.abc import Callable

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..simulator._backend import CliffordProductSimulator
from ..simulator._pairs import MAX_PAIRED_QUBITS
from ..support._errors import InvalidInputError, UnsimulableError

_QUICK_ON_AER = 24  # Qubits. Past this, one statevector of both copies takes minutes.


def local_backend(state: QuantumCircuit, width: int, why: Callable[[], str]) -> BackendV2:
    """Our simulator if it can hold the state, in small blocks or in one, and otherwise Aer.

    ``why`` says what puts the circuit outside the method.
    """
    simulator = CliffordProductSimulator(max(1024, width))
    try:
        simulator.run(state, shots=1)
    except UnsimulableError as error:
        if _QUICK_ON_AER < 2 * state.num_qubits <= 2 * MAX_PAIRED_QUBITS:
            return CliffordProductSimulator(max(1024, width), max_block_size=state.num_qubits)
        from qiskit_aer import AerSimulator

        aer = AerSimulator()
        aer.is_noiseless = True  # So its readout needs no twirl, which would double the time.
        if width > aer.num_qubits:
            reason = why()
            raise InvalidInputError(
                "No local simulator can run this circuit: it is outside what can be learned. "
                f"{reason}"
                if reason
                else f"No local simulator can run this circuit on {width} qubits: {error}"
            ) from error
        return aer
    return simulator
