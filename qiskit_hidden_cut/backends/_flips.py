"""Twirling the readout.

A device misreads a 1 more often than a 0, and every bound assumes that it does not. So each circuit
runs twice, with half of the shots each. Its *twin* has an X before each measurement, and the twin's
bits are inverted back. The runtime's own twirling will not do: it merges the user's last gates.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from copy import copy
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import XGate
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import Result
from qiskit.result.models import ExperimentResultData
from qiskit.transpiler import Target

from ._device import gates_on


def flip_gates(target: Target | None) -> list[Any]:
    """X in the target's gates."""
    if target is None or "x" in target:
        return [XGate()]
    flip = QuantumCircuit(1)
    flip.x(0)
    native = transpile(flip, basis_gates=gates_on(target, 1), optimization_level=1)
    return [gate.operation for gate in native.data]


def _our_qubits(metadata: dict[str, Any]) -> set[int]:
    """Those that our experiments read. A composite's circuit can hold other experiments too."""
    parts = map(_our_qubits, metadata.get("composite_metadata", ()))
    return set(metadata.get("measured_qubits", ())).union(*parts)


def _is_read(gate: CircuitInstruction) -> bool:
    return gate.name.startswith("measure")


def twin(circuit: QuantumCircuit, flip: Sequence[Any]) -> tuple[QuantumCircuit, int]:
    """The circuit's twin, and the mask of the clbits that it inverts.

    A qubit that is used after a measurement is flipped back. No flip runs beside a measurement.
    """
    ours = {circuit.qubits[q] for q in _our_qubits(circuit.metadata)}
    result, mask, flipped = circuit.copy_empty_like(), 0, set()

    def invert(qubit: Qubit) -> None:
        for operation in flip:
            result._append(CircuitInstruction(operation, (qubit,)))

    for is_read, run in groupby(circuit.data, _is_read):
        gates = list(run)
        for gate in gates if is_read else ():
            if gate.qubits[0] in ours:
                mask |= 1 << circuit.find_bit(gate.clbits[0]).index
                if gate.qubits[0] not in flipped:
                    invert(gate.qubits[0])
                flipped.add(gate.qubits[0])
        for gate in gates:
            if flipped and not is_read and gate.name != "barrier":
                for qubit in filter(flipped.__contains__, gate.qubits):
                    invert(qubit)
                flipped.difference_update(gate.qubits)
            result._append(gate)
    clbits = [k for k in range(circuit.num_clbits) if mask >> k & 1]
    result.metadata = circuit.metadata | {"inverted": len(clbits) == circuit.num_clbits or clbits}
    return result, mask


class FlippedJob:
    """A job of circuits and then their twins, as a job of the circuits.

    Args:
        masks: The inverted clbits of each twin. By default all are.
        is_odd: Whether each twin has a shot too many.
    """

    def __init__(self, job: Any, masks: Sequence[int] | None = None, is_odd: bool = False) -> None:
        self.job, self._masks, self._is_odd = job, masks, is_odd

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "job"), name)

    def result(self, *arguments: Any, **options: Any) -> Any:
        result = self.job.result(*arguments, **options)
        if not result or not getattr(result, "success", True):
            return result
        parts = list(result.results if isinstance(result, Result) else result)
        half = len(parts) // 2
        triples = zip(parts[:half], parts[half:], self._masks or [-1] * half)
        if not isinstance(result, Result):
            return PrimitiveResult([self._pub(*triple) for triple in triples], result.metadata)
        merged = copy(result)
        merged.results = [self._experiment(*triple) for triple in triples]
        return merged

    def _pub(self, plain: Any, other: Any, mask: int) -> SamplerPubResult:
        fields = {}
        for name, bits in plain.data.items():
            inverted = np.array([mask >> k & 1 for k in range(bits.num_bits)], bool)
            rows = other.data[name].to_bool_array("little")[self._is_odd :] ^ inverted
            rows = np.vstack([bits.to_bool_array("little"), rows])
            fields[name], mask = BitArray.from_bool_array(rows, "little"), mask >> bits.num_bits
        return SamplerPubResult(DataBin(**fields), plain.metadata)

    def _experiment(self, plain: Any, other: Any, mask: int) -> Any:
        data, theirs = plain.data.to_dict(), other.data.to_dict()
        if "counts" not in data or "counts" not in theirs:
            return plain

        def restored(key: str) -> str:
            if key.startswith("0x"):
                return hex(int(key, 16) ^ mask % (1 << plain.header["memory_slots"]))
            digits = key.removeprefix("0b").replace(" ", "")
            return hex(int(digits, 2) ^ mask % (1 << len(digits)))

        def as_hex(key: str) -> str:
            return key if key.startswith("0x") else hex(int(key.replace(" ", ""), 2))

        memory = [restored(key) for key in theirs.get("memory") or ()]
        counts = Counter({restored(key): count for key, count in theirs["counts"].items()})
        if self._is_odd:
            keys = memory[:1] or np.random.default_rng(len(counts)).permutation(
                [*counts.elements()]
            )
            counts[str(keys[0])] -= 1
        counts.update({as_hex(key): count for key, count in data["counts"].items()})
        data["counts"] = dict(+counts)
        if memory:
            data["memory"] = [*map(as_hex, data["memory"]), *memory[self._is_odd :]]
        merged = copy(plain)
        merged.data, merged.shots = ExperimentResultData.from_dict(data), counts.total()
        return merged
