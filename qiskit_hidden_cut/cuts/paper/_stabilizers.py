"""Paulis that no shot violates, and Paulis that few do."""

from __future__ import annotations

from ...algebra._gf2 import Bits, matmul, null_space, rref
from ...algebra._quadrics import elimination_bytes, monomial_count
from ...algebra._symplectic import complete_isotropic, overlap, products
from ...support._errors import InsufficientSamplesError, NotLearnableError
from ..samples._outcomes import restrict, violations
from ._kernel import MAX_KERNEL_QUBITS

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


def condition_on(shots: Bits, paulis: Bits) -> tuple[Bits, Bits]:
    """A frame with the Paulis as its first Zs, and the rest of the shots that violate none."""
    n, k = shots.shape[1] // 2, len(paulis)
    frame = complete_isotropic(paulis)
    if not k:
        return frame, shots
    inner = violations(shots, frame)
    return frame, restrict(inner[~inner[:, n : n + k].any(axis=1)], range(k, n))
