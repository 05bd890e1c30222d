"""What a target reports about its gates."""

from __future__ import annotations

from qiskit.transpiler import Target


def reported_error(target: Target, name: str, qubits: tuple[int, ...]) -> float | None:
    properties = target[name].get(qubits) if name in target else None
    return None if properties is None else properties.error


def has_couplers(target: Target | None) -> bool:
    return target is not None and any(len(qargs or ()) == 2 for qargs in target.qargs or ())


def is_calibrated(target: Target | None) -> bool:
    """Whether the target reports any error."""
    return target is not None and any(
        properties is not None and properties.error
        for name in target
        for properties in target[name].values()
    )
