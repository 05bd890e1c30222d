"""The gates and measurements that an experiment puts around the user's circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Measure

from ._device import Device
from ._routing import Workload


@dataclass(frozen=True)
class Setting:
    """One circuit of an experiment.

    Attributes:
        gates: Our own gates, which follow the user's. Then every wire is measured.
        prepared: Whether the user's gates run at all.
        opening: If given, every wire is first measured in a random state, and these gates of
            ours come between that and the user's. Each copy then has its last readouts in its
            low clbits, and its first in its high ones.
        start: If given, these gates of ours come before the user's, with no measurement.
        twirls: If not zero, our gates are run in so many variants, from :func:`twirled`.
        only_to_zeros: Whether all that matters of our gates is which state they take to zeros.
        is_apart: Whether our gates wait until the user's are all done. On a device, those then run
            at the same times in every setting.
    """

    gates: QuantumCircuit
    metadata: dict[str, Any] = field(default_factory=dict)
    prepared: bool = True
    opening: QuantumCircuit | None = None
    start: QuantumCircuit | None = None
    twirls: int = 0
    only_to_zeros: bool = False
    is_apart: bool = False

    @property
    def before(self) -> QuantumCircuit | None:
        return self.start if self.opening is None else self.opening

    def clbits(self, copies: int) -> tuple[list[int], list[int]]:
        """The clbit of each wire's first readout, if it has one, and of its last."""
        wires = range(self.gates.num_qubits)
        if self.opening is None:
            return [], list(wires)
        n = len(wires) // copies
        last = [wire + wire // n * n for wire in wires]
        return [clbit + n for clbit in last], last

    def assembled(
        self,
        coins: QuantumCircuit,
        body: QuantumCircuit,
        starts: Sequence[int],
        ends: Sequence[int],
        copies: int,
        device: Device | None = None,
    ) -> QuantumCircuit:
        """``coins``, the first readouts on ``starts``, ``body``, and the last ones on ``ends``.

        On a device, barriers keep every gate from running while a neighbour is being measured.
        """
        first, last = self.clbits(copies)
        circuit = QuantumCircuit(
            QuantumRegister(body.num_qubits, "q"),
            ClassicalRegister(len(first) + len(last), "meas"),
            name=self.gates.name,
        )

        def fence() -> None:
            if device and not (circuit.data and circuit.data[-1].name == "barrier"):
                circuit.barrier(starts)

        early = []
        if first:
            circuit.compose(coins, inplace=True, copy=False)
            fence()
            for qubit, clbit in zip(starts, first):
                special = device and device.early_measurement(qubit)
                circuit.append(special or Measure(), [qubit], [clbit], copy=False)
                early += [clbit] if special else []
            fence()
        circuit.compose(body, inplace=True, copy=False)
        fence()
        circuit.measure(ends[: len(last)], last)
        read = sorted([*zip(first, starts), *zip(last, ends)])
        circuit.metadata = {**self.metadata, "measured_qubits": [int(q) for _, q in read]}
        if early:
            circuit.metadata["measure_2"] = early
        return circuit


def hadamards(width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    circuit.h(circuit.qubits)
    return circuit


def logical_circuit(preparation: QuantumCircuit, copies: int, setting: Setting) -> QuantumCircuit:
    """The setting's circuit before compilation."""
    wires = range(setting.gates.num_qubits)
    body = setting.gates
    if setting.prepared:
        body = Workload(preparation, copies, setting.before, setting.gates).circuit()
    return setting.assembled(hadamards(len(wires)), body, wires, wires, copies)
