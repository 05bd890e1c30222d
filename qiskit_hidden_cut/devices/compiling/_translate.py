"""Rewriting circuits in a backend's instructions, without optimising the user's gates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from math import inf
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from ...support._errors import InvalidInputError

_STANDARD = get_standard_gate_name_mapping()
_SMALL_GATES = [name for name, gate in _STANDARD.items() if gate.num_qubits <= 2]
_KEPT = "hidden_cut_kept_"
_DEFAULTS = {"optimization_level", "seed_transpiler"}
_PLUGIN_HOOKS = ("get_translation_stage_plugin", "get_scheduling_stage_plugin")


@contextmanager
def _compiling() -> Iterator[None]:
    try:
        yield
    except QiskitError as error:
        raise InvalidInputError(
            f"The circuit cannot be compiled for the backend: {error.message} Use gates that "
            "have a definition, or another backend."
        ) from error


class Translator:
    """Qiskit's transpiler, held to translation unless ``options`` raise the optimization level."""

    def __init__(self, backend: BackendV2 | None, options: dict[str, Any]) -> None:
        self._backend, self._options = backend, options
        self.target: Any = None if backend is None else backend.target
        self.seed = options.get("seed_transpiler") or 0
        self.optimizes = bool(options.get("optimization_level"))
        self.has_plugins = any(hasattr(backend, hook) for hook in _PLUGIN_HOOKS)
        self._kept: list[Any] = []

    def _transpile(self, circuits: Any, **options: Any) -> Any:
        defaults = {"optimization_level": 0, "seed_transpiler": self.seed, "num_processes": 1}
        with _compiling():
            return transpile(circuits, qubits_initially_zero=False, **(defaults | options))

    @property
    def turns_by_any_angle(self) -> bool:
        return self.target is None or any(
            name in self.target for name in ("rz", "p", "u1", "u", "u3")
        )

    def uncoupled(self, circuit: QuantumCircuit, users: bool = False) -> QuantumCircuit:
        """For a backend that couples every pair of qubits. No idle qubits are added."""
        options = self._options if users else {}
        if self.target is None:
            return self._transpile(circuit, **({"basis_gates": _SMALL_GATES} | options))
        native = {*self.target.operation_names, "barrier"}.issuperset(circuit.count_ops())
        if native and not (users and self.optimizes):
            return circuit
        if circuit.num_qubits > (self.target.num_qubits or inf) or self.target.qargs:
            basis = [name for name in _STANDARD if name in self.target]
            return self._transpile(circuit, **({"basis_gates": basis} | options))
        return self._transpile(circuit, target=self.target, **options)

    def users(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The user's gates in a coupled device's basis, marked so that no later step merges them.

        Gates that the target has stay as they are. What the others become is merged, once.
        """
        basis = [name for name in _SMALL_GATES if name in self.target]
        if self.optimizes:
            return self._transpile(circuit, basis_gates=_SMALL_GATES)
        native = self._transpile(self._marked(circuit), basis_gates=basis)
        return self._marked(self._merged(native, Optimize1qGatesDecomposition(basis)))

    def ours(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Our own gates, optimised and ready for routing."""
        return self._transpile(
            circuit, basis_gates=["cx", "u"], optimization_level=2, routing_method="none"
        )

    @cached_property
    def _passes(self) -> tuple[PassManager, Optimize1qGatesDecomposition]:
        stages = generate_preset_pass_manager(0, target=self.target, qubits_initially_zero=False)
        return stages.translation, Optimize1qGatesDecomposition(target=self.target)

    def native(self, routed: QuantumCircuit) -> QuantumCircuit:
        """A routed circuit on all of a device's qubits, in its instructions."""
        translation, merge = self._passes
        with _compiling():
            return self._merged(translation.run(routed), merge)

    def would_change(self, users: QuantumCircuit) -> bool:
        """Whether ``finished`` does more than give a layout. It rounds delays, for one."""
        has_options = self.optimizes or self._options.keys() - _DEFAULTS
        return bool(self.has_plugins or has_options or "delay" in users.count_ops())

    def finished(self, circuits: list[QuantumCircuit], coupled: bool) -> list[QuantumCircuit]:
        """After the backend's own plugins, and the user's options."""
        if not (coupled or self.has_plugins):
            return circuits
        fixed: dict[str, Any] = (
            {"backend": self._backend} if self.has_plugins else {"target": self.target}
        )
        fixed |= {"initial_layout": list(range(circuits[0].num_qubits)), "routing_method": "none"}
        return self._transpile(circuits, **(self._options | fixed))

    def _marked(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """With a label on each single-qubit gate that the target has."""
        marked = circuit.copy_empty_like()
        for gate in circuit.data:
            if len(gate.qubits) == 1 and gate.is_standard_gate() and gate.name in self.target:
                labelled = gate.operation.to_mutable()
                labelled.label = f"{_KEPT}{len(self._kept)}"
                self._kept.append(gate.operation)
                gate = gate.replace(operation=labelled)
            marked._append(gate)
        return marked

    def _merged(
        self, circuit: QuantumCircuit, merge: Optimize1qGatesDecomposition
    ) -> QuantumCircuit:
        """Merge runs of single-qubit gates. The marked ones hide as opaque gates meanwhile."""

        def replaced(source: QuantumCircuit, hide: bool) -> QuantumCircuit:
            result = QuantumCircuit(*source.qregs)
            for gate in source.data:
                if (label := gate.label or "").startswith(_KEPT):
                    kept = self._kept[int(label.removeprefix(_KEPT))]
                    gate = gate.replace(Gate("kept", 1, [], label) if hide else kept)
                result._append(gate)
            return result

        return replaced(merge(replaced(circuit, hide=True)), hide=False)
