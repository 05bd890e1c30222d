"""Holding measured errors against a user's circuit, and saying what they do not cover."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import pi

from qiskit import QuantumCircuit

from ...circuits._flatten import IDLE
from ...support._errors import InvalidInputError
from ...support.display._wording import listed
from ..calibration._timing import Step, Timing
from ._company import Pair, pair_of
from ._correcting import Corrector, has_no_length, nested_steps
from ._placing import Origin, laid_out, named_qubits
from ._rewriting import FRACTIONAL, as_run, native, summed_losses, unrolled
from ._timeline import ErrorSizes

Part = tuple[str, tuple[int, ...]]  # "coupler", "static_zz", "pulse" or "detuning", and its qubits.
_NOTABLE_PHASE = 0.1  # In radians. It costs as much fidelity as a good CZ does.
_LEFT = {"zz": "rzz", "pulses": "rx", "z": "rz"}


def is_corrected(circuit: QuantumCircuit) -> bool:
    left = circuit.metadata.get("left")
    return isinstance(left, dict) and left.keys() == _LEFT.keys()


@dataclass(frozen=True)
class _Used:
    """A circuit's physical qubits, its CZs' couplers, and the names of its other joint gates."""

    qubits: set[int]
    pairs: set[Pair]
    others: set[str]

    @classmethod
    def of(cls, circuit: QuantumCircuit, places: Sequence[int]) -> _Used:
        steps = nested_steps(circuit, places)
        gates = [
            (g.name, on) for g, on in steps if g.name not in (*IDLE, "break_loop", "continue_loop")
        ]
        return cls(
            {qubit for _, on in gates for qubit in on},
            {pair_of(on) for name, on in gates if name == "cz"},
            {
                name
                for name, on in gates
                if len(on) > 1 and name != "cz" and not name.startswith("save_")
            },
        )


@dataclass(frozen=True)
class ErrorModel:
    """A ``GateErrors`` as plain numbers. Each method returns a circuit and its warnings.

    Attributes:
        sizes: All the errors.
        undone: Those that a correction undoes.
        left: Those that it leaves.
        unsure: The standard error of each detuning.
    """

    sizes: ErrorSizes
    undone: ErrorSizes
    left: ErrorSizes
    unsure: Mapping[int, float]
    origin: Origin
    timing: Timing
    doubted: Collection[Part]

    def __post_init__(self) -> None:
        if not self.timing.durations and self._has_rates():
            raise InvalidInputError(
                "These errors were not measured on a device, so the gates' durations are not "
                "known. Use the gate_errors of a CliffordProductSimulator that was given them."
            )

    def as_run(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[str]]:
        places = self.origin.places(circuit)
        gates = native(circuit, () if circuit.layout is None else FRACTIONAL)
        qubits, pairs = self._unmeasured(used := _Used.of(gates, places))
        if qubits:
            raise _not_measured(qubits)
        if pairs:
            raise InvalidInputError(
                f"The circuit has a gate between the physical qubits {pairs[0][0]} and "
                f"{pairs[0][1]}, and no CZ was measured there. Transpile the circuit for the "
                "device, and run GateErrorExperiment on the transpiled circuit."
            )
        messages = list(self._doubts(used))
        if ideal := [name for name in FRACTIONAL if name in gates.count_ops()]:
            messages.append(
                f"The errors of {' and '.join(ideal)} gates were not measured, so those are ideal."
            )
        return as_run(gates, places, self.timing, self.sizes), messages

    def corrected(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[str]]:
        result, messages = self.corrected_on(circuit, places := self.origin.places(circuit))
        return laid_out(result, places) if named_qubits(circuit) else result, messages

    def corrected_on(
        self, circuit: QuantumCircuit, places: Sequence[int]
    ) -> tuple[QuantumCircuit, list[str]]:
        qubits, pairs = self._unmeasured(used := _Used.of(circuit, places))
        if qubits and len(qubits) == len(used.qubits):
            raise _not_measured(qubits)
        corrector = Corrector(circuit, places, self.timing, self.undone)
        result = corrector.circuit
        result.metadata = circuit.metadata | {"left": self._left(circuit, places, used)}
        messages = [*self._doubts(used), *self._limits(corrector)]
        if passed := [
            *[f"the physical qubits {listed(qubits)}"] * bool(qubits),
            *[f"the CZs on {', '.join(map(str, pairs))}"] * bool(pairs),
            *[f"{' and '.join(sorted(used.others))} gates"] * bool(used.others),
        ]:
            messages.append(
                f"The errors of {', and of '.join(passed)} were not measured, so those are passed "
                "through uncorrected. To correct them, transpile the circuit into CZs, and run "
                "GateErrorExperiment on that."
            )
        if is_corrected(circuit):
            messages.append(
                "The circuit was corrected before, and a second correction is itself an error. "
                "Correct the circuit as it was."
            )
        return result, messages

    def _has_rates(self) -> bool:
        return any([*self.sizes.detunings.values(), *self.sizes.static_zz.values()])

    def _unmeasured(self, used: _Used) -> tuple[list[int], list[Pair]]:
        if not self.origin.qubits:  # Made-up errors are zero wherever they say nothing.
            return [], []
        pairs = used.pairs.difference(self.sizes.couplers)
        return sorted(used.qubits.difference(self.origin.qubits)), sorted(pairs)

    def _doubts(self, used: _Used) -> Iterator[str]:
        doubted = [on for kind, on in self.doubted if kind != "coupler" or on in used.pairs]
        if touched := sorted({q for on in doubted if used.qubits.issuperset(on) for q in on}):
            yield (
                f"The errors on the physical qubits {listed(touched)} are in doubt, so the circuit "
                "may run otherwise there. See doubts."
            )

    def _limits(self, corrector: Corrector) -> Iterator[str]:
        if corrector.strangers:
            yield (
                f"The phases of the CZs on {', '.join(map(str, sorted(corrector.strangers)))} "
                "depend on which CZs run beside them. Where that company was not measured, they "
                "are not corrected. Run GateErrorExperiment on this circuit."
            )
        if not corrector.is_timed and self._has_rates():
            yield (
                "The length of a delay, a box, a loop or a branch is not known, so the phases of "
                "the qubits that wait meanwhile are not fully corrected. Bind each delay first."
            )
        phases = {q: 2 * pi * self.unsure.get(q, 0.0) * t for q, t in corrector.waited.items()}
        if long := sorted(
            q
            for q in phases
            if phases[q] > _NOTABLE_PHASE and ("detuning", (q,)) not in self.doubted
        ):
            yield (
                f"The physical qubits {listed(long)} wait so long that the errors of their "
                f"detunings turn them by up to {max(map(phases.__getitem__, long)):.2g} rad. "
                "Decouple the waits first, and then correct."
            )

    def _left(
        self, circuit: QuantumCircuit, places: Sequence[int], used: _Used
    ) -> dict[str, float]:
        steps: list[Step] = [
            step for step in nested_steps(unrolled(circuit), places) if not has_no_length(step[0])
        ]
        static = {
            pair: rate - (not used.qubits.issuperset(pair)) * self.undone.static_zz[pair]
            for pair, rate in self.left.static_zz.items()
        }
        losses = summed_losses(steps, self.timing, replace(self.left, static_zz=static))
        return {name: losses[kind] for name, kind in _LEFT.items()}


def _not_measured(qubits: Sequence[int]) -> InvalidInputError:
    return InvalidInputError(
        f"The circuit uses the physical qubits {listed(qubits)}, whose errors were not "
        "measured. Run GateErrorExperiment on this circuit."
    )
