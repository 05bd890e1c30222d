"""Paulis that no shot violates, and Paulis that few do."""

from __future__ import annotations

import numpy as np

from .._errors import InsufficientSamplesError, NotLearnableError
from ..algebra._gf2 import Bits, independent_rows, matmul, null_space, rref
from ..algebra._quadrics import elimination_bytes, monomial_count
from ..algebra._symplectic import overlap, products
from ._kernel import MAX_KERNEL_QUBITS
from ._outcomes import pauli_weights, violations

_SPARE_SHOTS = 24  # A Pauli that half the shots violate passes so many with odds of 2^-24.


def default_shots(qubits: int) -> int:
    """Enough for the kernel of T factors: D = n(2n+1) and a margin."""
    return monomial_count(2 * qubits) + 64


def too_few(shots: int, needed: int, reason: str) -> InsufficientSamplesError:
    return InsufficientSamplesError(
        f"{shots:,} shots are too few {reason}. Take at least {needed:,} in all.", needed
    )


def constant_paulis(shots: Bits) -> Bits:
    """A basis of the Paulis with one outcome on all the shots."""
    head = 4 * shots.shape[1] + 64
    basis = null_space(shots[:head] ^ shots[0])
    if len(basis) and len(shots) > head:
        values = matmul(shots, basis.T)
        values ^= values[0].copy()
        basis = matmul(null_space(values[values.any(axis=1)]), basis)
    return rref(basis)[0]


def exact_stabilizers(shots: Bits) -> Bits:
    """Generators of the stabilizer group, up to sign."""
    qubits = shots.shape[1] // 2
    basis = constant_paulis(shots)
    if len(shots) < 2 * qubits - len(basis) + _SPARE_SHOTS:
        needed = max(default_shots(qubits), 2 * len(shots))
        reason = f"to find the stabilizers of {qubits} qubits"
        if qubits > MAX_KERNEL_QUBITS:
            reason += (
                f". Unless all but {MAX_KERNEL_QUBITS} are stabilizers, the state is past the "
                f"size limit, and needs {elimination_bytes(2 * qubits) / 1e9:,.1f} GB of memory"
            )
            needed = 2 * qubits + 4 * _SPARE_SHOTS
        raise too_few(len(shots), needed, reason)
    if products(basis, basis).any() or (matmul(shots[:1], basis.T) != overlap(basis)).any():
        if len(shots) < 4 * qubits + 200:
            needed = max(default_shots(qubits), 4 * qubits + 200)
            raise too_few(len(shots), needed, "to tell stabilizers from nearly constant Paulis")
        raise NotLearnableError(
            "No state gives these Bell samples: they fix Paulis that anticommute, or give one a "
            "negative <P>^2. Check the bit order and the readout: CX(i, n+i), then H(i)."
        )
    return basis


def heaviest_basis(shots: Bits, paulis: Bits) -> tuple[Bits, np.ndarray]:
    """A basis of the span with large <P>^2, heaviest first, and those weights.

    Weights multiply across blocks, so the heaviest basis has each element within one block.
    """
    weights = pauli_weights(shots, paulis)
    while True:
        order = np.argsort(-weights, kind="stable")
        chosen = order[independent_rows(paulis[order])]
        paulis, weights = paulis[chosen], weights[chosen]
        outcomes = 1 - 2 * violations(shots, paulis).astype(np.float32)
        sums = outcomes.T @ outcomes / len(shots) * (1 - 2.0 * products(paulis, paulis))
        first, second = np.nonzero(np.triu(sums > weights + 0.5 / len(shots), 1))
        if not len(first):
            return paulis, weights
        paulis = np.vstack([paulis, paulis[first] ^ paulis[second]])
        weights = np.concatenate([weights, sums[first, second]])


def gap_rate(qubits: int, shots: int) -> float:
    """A Pauli that a smaller share of the shots violates adds false forms to the kernel.

    Its product with any of the 2n linear forms, or with another such Pauli, vanishes unless
    enough shots violate both.
    """
    return min(0.12, max((4 * qubits + 24) / shots, 3 / np.sqrt(shots)))


def near_stabilizers(shots: Bits, rate: float, rng: np.random.Generator) -> Bits:
    """Commuting Paulis that at most a share ``rate`` of the shots violate, the rarest first.

    Each is an exact stabilizer of some small random subsets of the shots.
    """
    count, variables = shots.shape
    size = min(count, variables + 5)
    trials = int(min(5 / (1 - rate) ** size + 20, 1500))
    found = [np.zeros((0, variables), np.uint8)]
    check = shots[:256]
    for _ in range(trials if variables else 0):
        subset = shots[rng.integers(count, size=size)]
        basis = null_space(subset[1:] ^ subset[0])
        if len(basis):
            found.append(basis[pauli_weights(check, basis) > 0.3])
    candidates = np.unique(np.vstack(found), axis=0)
    if not len(candidates):
        return candidates
    basis, weights = heaviest_basis(shots[:200_000], candidates)
    basis = basis[weights >= 1 - 2 * rate]
    return basis[~np.tril(products(basis, basis)).any(axis=1)]
