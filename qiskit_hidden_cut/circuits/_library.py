"""Choi states, and random circuits with a known structure."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite, prod

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Statevector, random_clifford, random_statevector

from ..algebra._gf2 import Bits, rank
from ..support._arguments import Seed, generator, integer
from ..support._errors import InvalidInputError
from ._flatten import circuit_leaves
from ._input import preparation

PAIR = "hidden_cut_pair_"  # With its number, the label of the two barriers after a Bell pair.


def bell_pairs(qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(2 * qubits)
    circuit.h(range(qubits, 2 * qubits))
    circuit.cx(range(qubits, 2 * qubits), range(qubits))
    return circuit


def fenced_choi_circuit(gates: QuantumCircuit) -> QuantumCircuit:
    """With a barrier after each half of a Bell pair, so that our gates never merge with these."""
    n = gates.num_qubits
    circuit = bell_pairs(n)
    for qubit in range(2 * n):
        circuit.barrier(qubit, label=f"{PAIR}{qubit % n}")
    return circuit.compose(gates, range(n), copy=False)


def choi_circuit(unitary: QuantumCircuit) -> QuantumCircuit:
    """A circuit that prepares the Choi state of a circuit of n qubits.

    The output is on qubits 0..n-1 and the reference on n..2n-1. Final measurements are dropped.

    Args:
        unitary: The circuit.

    Returns:
        A circuit on 2n qubits.

    Raises:
        InvalidInputError: If it is not a unitary, or has unbound parameters.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.quantum_info import Statevector
        >>> Statevector(choi_circuit(QuantumCircuit(1))).equiv([0.5**0.5, 0, 0, 0.5**0.5])
        True
    """
    gates = preparation(unitary, unitary=True)
    return bell_pairs(gates.num_qubits).compose(gates, range(gates.num_qubits), copy=False)


def append_state(circuit: QuantumCircuit, state: Statevector, qubits: Sequence[int]) -> None:
    """Append standard gates that take |0..0> on the qubits to the state."""
    if len(qubits) == 1:
        zero, one = state.data
        if abs(one) > 1e-12:
            circuit.ry(2 * float(np.arctan2(abs(one), abs(zero))), qubits[0])
        if abs(np.angle(one * zero.conjugate())) > 1e-12:
            circuit.rz(float(np.angle(one * zero.conjugate())), qubits[0])
        return
    for instruction, targets in circuit_leaves(StatePreparation(state).definition, qubits):
        if instruction.is_standard_gate():
            circuit.append(instruction.operation, targets)
        else:
            circuit.compose(instruction.operation.definition, targets, inplace=True)


def random_doped_circuit(
    num_qubits: int,
    t: int,
    *,
    angles: float | Sequence[float] | None = None,
    independent: bool = False,
    seed: Seed = None,
) -> QuantumCircuit:
    """A random Clifford circuit with ``t`` T gates, in standard gates.

    The unitary is distributed as if uniformly random Cliffords stood between the T gates. Only
    the last Clifford is written out in full; the others just set the next rotation's axis.

    Args:
        num_qubits: The width n.
        t: The number of T gates.
        angles: Put RZ gates in their place, with this angle or with these ``t`` angles.
        independent: Draw again until the axes are algebraically independent. Needs t <= 2n.
        seed: Seeds the draw.

    Returns:
        The circuit.

    Raises:
        InvalidInputError: If more than 2n axes are to be independent, or ``angles`` has another
            length than ``t``.

    Example:
        >>> random_doped_circuit(3, 6, seed=1).count_ops()["t"]
        6
    """
    n, t, rng = integer("num_qubits", num_qubits), integer("t", t, minimum=0), generator(seed)
    if independent and t > 2 * n:
        raise InvalidInputError(
            f"{n} qubits have at most {2 * n} independent axes. Lower t from {t}, or pass "
            "independent=False."
        )
    chosen = _angles(angles, t)
    circuit, axes = QuantumCircuit(n), np.zeros((0, 2 * n), np.uint8)
    while len(axes) < t:
        axis = rng.integers(0, 2, 2 * n, np.uint8)
        if not axis.any() or (independent and rank(np.vstack([axes, axis])) == len(axes)):
            continue
        change, qubit = _axis_to_z(axis, bool(rng.integers(2)))
        circuit.compose(change, inplace=True)
        if chosen is None:
            circuit.t(qubit)
        else:
            circuit.rz(chosen[len(axes)], qubit)
        circuit.compose(change.inverse(), inplace=True)
        axes = np.vstack([axes, axis])
    return circuit.compose(random_clifford(n, rng).to_circuit())


def _angles(angles: float | Sequence[float] | None, t: int) -> list[float] | None:
    if angles is None:
        return None
    try:
        values = np.asarray(angles, float)
        chosen = [float(values)] * t if values.ndim == 0 else [float(value) for value in values]
        if len(chosen) == t and all(map(isfinite, chosen)):
            return chosen
    except (TypeError, ValueError):
        pass
    raise InvalidInputError(f"angles must be one number or a list of t = {t}, not {angles!r}.")


def _axis_to_z(axis: Bits, negative: bool) -> tuple[QuantumCircuit, int]:
    x, z = np.split(axis, 2)
    circuit = QuantumCircuit(len(x))
    target, *others = np.flatnonzero(x | z).tolist()
    for qubit in np.flatnonzero(x).tolist():
        if z[qubit]:
            circuit.sdg(qubit)
        circuit.h(qubit)
    for qubit in others:
        circuit.cx(qubit, target)
    if negative:
        circuit.x(target)
    return circuit, target


def random_clifford_product_circuit(
    block_sizes: Sequence[int], *, num_stabilizers: int = 0, seed: Seed = None
) -> QuantumCircuit:
    """Haar-random blocks and ``num_stabilizers`` qubits in zero, under a random Clifford.

    Args:
        block_sizes: The qubits of each block.
        num_stabilizers: How many more qubits there are.
        seed: Seeds the draw.

    Returns:
        A circuit that prepares the state.

    Raises:
        InvalidInputError: If a size is no positive integer.

    Example:
        >>> random_clifford_product_circuit([1, 2, 3], num_stabilizers=2, seed=1).num_qubits
        8
    """
    if not isinstance(block_sizes, Sequence | np.ndarray):
        raise InvalidInputError(f"block_sizes must be a list such as [1, 2], not {block_sizes!r}.")
    sizes = [integer("Each block size", size) for size in block_sizes]
    if max(sizes, default=0) > 14:
        raise InvalidInputError(f"A Haar-random block takes 2^k gates. Keep {max(sizes)} below 15.")
    width = sum(sizes) + integer("num_stabilizers", num_stabilizers, minimum=0 if sizes else 1)
    rng, circuit, start = generator(seed), QuantumCircuit(width), 0
    for size in sizes:
        append_state(circuit, random_statevector(2**size, rng), range(start, start + size))
        start += size
    return circuit.compose(random_clifford(width, rng).to_circuit())


def independence_probability(num_qubits: int, t: int) -> float:
    """The probability that the axes of a random doped circuit are algebraically independent.

    Args:
        num_qubits: The width n.
        t: The number of T gates.

    Returns:
        The probability, which is 0 for more than 2n.

    Raises:
        InvalidInputError: If either is no whole number.

    Example:
        >>> round(independence_probability(64, 128), 3)
        0.289
    """
    n, t = integer("num_qubits", num_qubits), integer("t", t, minimum=0)
    return 0.0 if t > 2 * n else prod(((4**n - 2**i) / (4**n - 1) for i in range(t)), start=1.0)
