"""The quadratic kernel of Bell samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import psutil

from ...algebra._gf2 import Bits, independent_rows, to_integers
from ...algebra._quadrics import elimination_bytes, monomial_count, to_matrices, vanishing_quadrics
from ...support._errors import InvalidInputError
from ...support._saving import Saved, decode_bits, encode_bits
from .._cut import Cut
from ..samples._outcomes import restrict, violations
from ..samples._samples import BellSamples, tally_of
from ..samples._tally import Tally

if TYPE_CHECKING:
    import galois

MAX_KERNEL_QUBITS = 384


@dataclass(frozen=True, eq=False, repr=False)
class QuadraticKernel(Saved):
    """A basis of the quadratic forms that are constant on the samples.

    Every shot q = (a, b) has ``q @ forms[i] @ q == constants[i]``.

    Attributes:
        forms: Upper triangular matrices, with shape (d, 2n, 2n).
        constants: Their values, with shape (d,).
    """

    forms: galois.FieldArray
    constants: galois.FieldArray

    @property
    def dimension(self) -> int:
        """The number of independent forms, d."""
        return len(self.forms)

    def __repr__(self) -> str:
        return f"QuadraticKernel({self.forms.shape[1] // 2} qubits, dimension {self.dimension})"

    def _encode(self) -> dict[str, Any]:
        qubits = self.forms.shape[1] // 2
        return {"num_qubits": qubits, "polynomials": encode_bits(polynomials_of(self))}

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        variables = 2 * saved["num_qubits"]
        polynomials = decode_bits(saved["polynomials"], monomial_count(variables) + 1)
        return cls(*_in_galois(polynomials, variables))


def _in_galois(polynomials: Bits, variables: int) -> tuple[galois.FieldArray, galois.FieldArray]:
    """The forms and the constants of polynomials."""
    import galois  # It takes seconds to import, and most calls never need it.

    forms = to_matrices(polynomials, variables)
    return galois.GF2(forms, copy=False), galois.GF2(polynomials[:, 0])


def polynomials_of(kernel: QuadraticKernel) -> Bits:
    forms = np.asarray(kernel.forms, np.uint8)
    rows, columns = np.triu_indices(forms.shape[1])
    upper = forms[:, rows, columns] ^ (forms[:, columns, rows] & (rows != columns))
    return np.column_stack([np.asarray(kernel.constants, np.uint8), upper])


def check_memory(needed: int, task: str, remedy: str) -> None:
    if needed > (total := psutil.virtual_memory().total):
        raise InvalidInputError(
            f"{task} would need {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{total / 1e9:.1f} GB. {remedy}"
        )


def check_kernel_size(qubits: int) -> None:
    needed = elimination_bytes(2 * qubits)
    task = f"The quadratic kernel of {qubits} qubits"
    if qubits > MAX_KERNEL_QUBITS:
        raise InvalidInputError(
            f"{task} would need {needed / 1e9:,.1f} GB of memory. The limit is "
            f"{MAX_KERNEL_QUBITS} qubits that are not stabilizers: study a smaller circuit."
        )
    check_memory(needed, task, "Use a larger machine or a smaller circuit.")


def kernel_of(shots: Bits) -> Bits:
    """A basis of the quadratic polynomials that vanish on all the shots."""
    if not shots.shape[1]:
        return np.zeros((0, 1), np.uint8)
    check_kernel_size(shots.shape[1] // 2)
    return vanishing_quadrics(shots)


def quadratic_kernel(samples: BellSamples) -> QuadraticKernel:
    """Every quadratic form that takes one value on all the samples.

    A pure block contributes the form that counts its singlets. The kernel of too few shots is
    larger than the state's: T factors need a few more than D = n(2n+1). One corrupted shot can
    remove a form. The elimination takes D^2 / 8 bytes, and further shots are only checked.

    Args:
        samples: The Bell samples.

    Returns:
        A basis of the forms.

    Raises:
        InvalidInputError: If n is above 384, or the kernel would not fit in memory.

    Example:
        >>> kernel = quadratic_kernel(BellSamples.from_counts({"00": 50, "01": 25, "10": 25}))
        >>> kernel.forms.tolist(), kernel.constants.tolist()  # a b = 0: no singlet.
        ([[[0, 1], [0, 0]]], [0])
    """
    tally = tally_of(samples)
    check_kernel_size(tally.num_qubits)
    rows, variables = _shuffled(tally), 2 * tally.num_qubits
    affine_rank = len(independent_rows((rows[: 8 * variables] ^ rows[0]).T))
    least = monomial_count(variables) - min(len(rows), monomial_count(affine_rank))
    check_memory(
        2 * least * variables**2,
        f"A kernel of dimension {least:,}",
        "Take more shots, or call find_hidden_cut, which removes stabilizers first.",
    )
    return QuadraticKernel(*_in_galois(vanishing_quadrics(rows), variables))


def _shuffled(tally: Tally) -> Bits:
    """The distinct outcomes. Their order sets the cost of the kernel, not its value."""
    return tally.rows(np.random.default_rng(0).permutation(len(tally.counts)))


def _distinct(shots: Bits, block: Sequence[int]) -> Bits:
    """A block's outcomes. A small block has few, however many shots there are."""
    part = restrict(shots, block)
    if 4 ** len(block) > len(shots):
        return np.ascontiguousarray(part)
    example = np.full(4 ** len(block), -1)
    example[to_integers(part)] = np.arange(len(part))
    return np.ascontiguousarray(part[np.sort(example[example >= 0])])


def kernel_dimension(samples: BellSamples, cut: Cut) -> int | None:
    """The kernel's dimension, or None past the size limit.

    The forms that vanish because of an exact stabilizer are counted, not computed. The others
    include those of each block, and are among those that the cut came from. If these two numbers
    meet, no elimination is needed.
    """
    n = cut.num_qubits
    rows = violations(_shuffled(tally_of(samples)), cut.frame)
    exact = {q for q in cut.stabilizers if not rows[:, n + q].any()}
    if n - len(exact) > MAX_KERNEL_QUBITS:
        return None
    implied = monomial_count(2 * n) - monomial_count(2 * n - len(exact))
    if cut.kernel_size is not None and len(exact) == len(cut.stabilizers) and len(cut.blocks) > 1:
        blocks = [block for block in cut.blocks if block[0] not in exact]
        columns = np.asfortranarray(rows)
        if cut.kernel_size == sum(len(kernel_of(_distinct(columns, block))) for block in blocks):
            return implied + cut.kernel_size
    rest = restrict(rows, [q for q in range(n) if q not in exact])
    return implied + len(kernel_of(rest))
