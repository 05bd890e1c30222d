"""Compiling for a backend, without optimising away the gates that are being measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from .._errors import InvalidInputError
from ..circuits._input import REORDER
from ._calibration import has_couplers
from ._device import Device
from ._layout import choose_layout

_SMALL_GATES = [
    name for name, gate in get_standard_gate_name_mapping().items() if gate.num_qubits <= 2
]
_KEPT = "hidden_cut_kept_"


@dataclass(frozen=True)
class Setting:
    """Our own gates, which follow the user's if ``prepared``. Then qubit j is read into clbit j."""

    gates: QuantumCircuit
    metadata: dict[str, Any] = field(default_factory=dict)
    prepared: bool = True

    def measured(self, body: QuantumCircuit, qubits: Sequence[int]) -> QuantumCircuit:
        """Add the measurements, of the given qubits, and the metadata to ``body``."""
        body.add_register(ClassicalRegister(len(qubits), "meas"))
        body.measure(qubits, body.clbits)
        body.name = self.gates.name
        body.metadata = {**self.metadata, "measured_qubits": [int(q) for q in qubits]}
        return body


def _placed(width: int, *parts: tuple[QuantumCircuit, Sequence[int]]) -> QuantumCircuit:
    circuit = QuantumCircuit(QuantumRegister(width, "q"))
    for part, qubits in parts:
        circuit.compose(part, qubits[: part.num_qubits], inplace=True, copy=False)
    return circuit


def logical_circuit(preparation: QuantumCircuit, setting: Setting) -> QuantumCircuit:
    qubits = range(setting.gates.num_qubits)
    parts = [(preparation, qubits)] * setting.prepared + [(setting.gates, qubits)]
    return setting.measured(_placed(len(qubits), *parts), qubits)


def _without_reordering(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """The circuit without its marked swaps, and the wire on which each qubit then ends."""
    wires = list(range(circuit.num_qubits))
    if "swap" not in circuit.count_ops() or all(gate.label != REORDER for gate in circuit.data):
        return circuit, wires
    result = circuit.copy_empty_like()
    index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
    for gate in circuit.data:
        if gate.label == REORDER:
            first, second = (index[qubit] for qubit in gate.qubits)
            wires[first], wires[second] = wires[second], wires[first]
        else:
            result._append(
                gate.replace(qubits=[circuit.qubits[wires[index[q]]] for q in gate.qubits])
            )
    return result, wires


class Compiler:
    """Compiles one preparation, followed by any setting, for a target or for none.

    The user's gates are translated where the target lacks them and otherwise kept, ``id``
    included, unless ``options`` raise the optimization level. Our own gates are optimised.
    """

    def __init__(
        self, preparation: QuantumCircuit, target: Target | None, options: dict[str, Any]
    ) -> None:
        self._target, self._options = target, options
        self._seed = options.get("seed_transpiler") or 0
        self._preparation, self._wires = _without_reordering(preparation)
        self._kept: list[Any] = []
        self.device = Device(target) if has_couplers(target) else None
        if self.device:
            self._preparation = self._transpile(self._marked(), basis_gates=_SMALL_GATES)
        else:
            self._preparation = self._translated(self._preparation, **options)

    def _transpile(self, circuit: QuantumCircuit, **options: Any) -> QuantumCircuit:
        defaults = {"optimization_level": 0, "seed_transpiler": self._seed}
        try:
            return transpile(circuit, qubits_initially_zero=False, **(defaults | options))
        except QiskitError as error:
            raise InvalidInputError(
                f"The circuit cannot be compiled for the backend: {error.message} Use gates that "
                "have a definition, or another backend."
            ) from error

    def _translated(self, circuit: QuantumCircuit, **options: Any) -> QuantumCircuit:
        """For a backend that couples every pair of qubits. No idle qubits are added."""
        if self._target is None:
            return self._transpile(circuit, **({"basis_gates": _SMALL_GATES} | options))
        native = {*self._target.operation_names, "barrier"}.issuperset(circuit.count_ops())
        if native and not options.get("optimization_level"):
            return circuit
        return self._transpile(circuit, target=self._target, **options)

    def _marked(self) -> QuantumCircuit:
        """The preparation with a label on each single-qubit gate that the target has."""
        if self._options.get("optimization_level"):
            return self._preparation
        marked = self._preparation.copy_empty_like()
        for gate in self._preparation.data:
            if (
                len(gate.qubits) == 1
                and gate.is_standard_gate()
                and gate.name in (self._target or ())
            ):
                labelled = gate.operation.to_mutable()
                labelled.label = f"{_KEPT}{len(self._kept)}"
                self._kept.append(gate.operation)
                gate = gate.replace(operation=labelled)
            marked._append(gate)
        return marked

    def _joined(self, setting: Setting, gates: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
        if not setting.prepared:
            return gates, list(range(gates.num_qubits))
        parts = (self._preparation, range(len(self._wires))), (gates, self._wires)
        return _placed(len(self._wires), *parts), self._wires

    def _unrouted(self, setting: Setting) -> tuple[QuantumCircuit, list[int]]:
        ours = self._transpile(
            setting.gates, basis_gates=["cx", "u"], optimization_level=2, routing_method="none"
        )
        return self._joined(setting, ours)

    def choose_layout(self, setting: Setting) -> tuple[int, ...]:
        if self.device is None:
            return tuple(range(setting.gates.num_qubits))
        return choose_layout(self.device, self._unrouted(setting)[0], self._seed)

    def compile(self, setting: Setting, qubits: Sequence[int]) -> QuantumCircuit:
        """A circuit in the target's instructions that touches only the given physical qubits."""
        if self.device is None:
            body, wires = self._joined(setting, self._translated(setting.gates))
            placed = _placed(max(qubits[: body.num_qubits]) + 1, (body, qubits))
            return setting.measured(placed, [qubits[wire] for wire in wires])
        body, wires = self._unrouted(setting)
        routed, ends = self.device.route(body, qubits, self._seed)
        placed = _placed(self.device.size, (routed, qubits))
        placed = setting.measured(placed, [qubits[ends[wire]] for wire in wires])
        fixed = {
            "target": self._target,
            "initial_layout": list(range(self.device.size)),
            "routing_method": "none",
        }
        native = self._merge_rotations(self._transpile(placed, **fixed))
        return self._transpile(native, **(self._options | fixed))

    def _merge_rotations(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Merge runs of single-qubit gates. The marked ones hide as opaque gates meanwhile."""

        def replaced(source: QuantumCircuit, hide: bool) -> QuantumCircuit:
            result = QuantumCircuit(*source.qregs, *source.cregs, name=circuit.name)
            result.metadata = circuit.metadata
            for gate in source.data:
                if (label := gate.label or "").startswith(_KEPT):
                    kept = self._kept[int(label.removeprefix(_KEPT))]
                    gate = gate.replace(Gate("kept", 1, [], label) if hide else kept)
                result._append(gate)
            return result

        merge = Optimize1qGatesDecomposition(target=self._target)
        return replaced(merge(replaced(circuit, hide=True)), hide=False)
