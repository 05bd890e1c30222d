"""Which blocks of a noiseless cut may be merged only because the shots were too few."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...algebra._gf2 import Bits, identity, matmul, span
from .._cut import Cut
from ..samples._outcomes import violations
from ..samples._tally import Tally
from ._gap import has_nearly_certain_pauli
from ._kernel import kernel_of
from ._sbd import operators_of, polar_forms
from ._stabilizers import default_shots

# Arbitrary factors fill their kernel by about so many times the shots that T factors need. Past
# that, only nearly stabilizer qubits leave blocks merged. This is a rule of thumb.
FILLING = 3
MAX_DIMENSION = 12  # Every element of a kernel up to this dimension is tried.


def has_projector(polynomials: Bits, variables: int) -> bool:
    """Whether a kernel holds a projector other than 0 and 1, as that of any cut's shots does."""
    operators, one = operators_of(polar_forms(polynomials, variables)), identity(variables)
    for coefficients in span(identity(len(operators)))[1:]:
        operator = np.bitwise_xor.reduce(operators[coefficients == 1])
        trivial = not operator.any() or np.array_equal(operator, one)
        if not trivial and np.array_equal(matmul(operator, operator), operator):
            return True
    return False


def with_shortage(cut: Cut, tally: Tally, order: np.ndarray) -> Cut:
    """Mark the blocks whose own kernel leaves room for a cut. ``order`` lists shots at random.

    A kernel that is too large to search counts if it still shrinks as shots are added.
    """
    active = [block for block in cut.blocks if block[0] not in cut.stabilizers]
    if cut.kernel_size == len(active) or max(map(len, cut.blocks)) == 1:
        return cut  # Each block has its swap test in the kernel, and no more.
    is_filled = tally.shots >= FILLING * default_shots(sum(map(len, active)))
    unsplit, shots, rng = list(cut.unsplit), tally.rows(order), np.random.default_rng(0)
    for block in active:
        if len(block) == 1 or not set(block).isdisjoint(unsplit):
            continue
        if is_filled and not has_nearly_certain_pauli(replace(cut, blocks=[block]), shots, rng):
            continue
        kernel = kernel_of(own := violations(shots, cut.rows(tuple(block))))
        if len(kernel) <= MAX_DIMENSION:
            is_open = has_projector(kernel, own.shape[1])
        else:
            is_open = not is_filled and len(kernel) < len(kernel_of(own[: len(own) // 2]))
        if is_open:
            unsplit.append(block[0])
    return replace(cut, unsplit=tuple(unsplit))
