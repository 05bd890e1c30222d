"""A user's operator, checked, as a sum of distinct Paulis."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from ..support._errors import InvalidInputError
from ..support._tableau import paulis_of, vectors_of

_CANCELLED = 1e-14  # What rounding leaves of a sum of zero, over the sizes of its terms.
_IMAGINARY = 1e-10  # What rounding in a long calculation leaves, over the largest coefficient.
_MOST_TERMS = 1 << 20


def as_paulis(name: str, operator: Any) -> SparsePauliOp:
    """With finite numbers for coefficients."""
    if isinstance(operator, SparseObservable):
        labels = (term.bit_labels() for term in operator)
        count = sum(2 ** sum(letter not in "XYZ" for letter in label) for label in labels)
        if count > max(_MOST_TERMS, operator.num_terms):
            raise InvalidInputError(
                f"The projectors in {name} make {count:,} Paulis, and the limit is "
                f"{_MOST_TERMS:,}. Leave out the terms with many projectors."
            )
        if not operator.num_terms:
            return SparsePauliOp("I" * operator.num_qubits, 0)
        operator = SparsePauliOp.from_sparse_observable(operator)
    if not isinstance(operator, SparsePauliOp):
        raise InvalidInputError(
            f"{name} must be a SparsePauliOp or a SparseObservable, not {type(operator).__name__}. "
            "For a matrix, use SparsePauliOp.from_operator."
        )
    try:
        coefficients = operator.coeffs.astype(complex)
    except TypeError:
        raise InvalidInputError(
            f"{name} has parameters without values. Give them with assign_parameters."
        ) from None
    if not np.isfinite(coefficients).all():
        raise InvalidInputError(
            f"{name} has coefficients that are not finite: NaN or infinity. Check what computed it."
        )
    return SparsePauliOp(operator.paulis, coefficients)


def summed(operator: SparsePauliOp) -> SparsePauliOp:
    """With repeated terms added up, in the order given. Those that cancel are left out."""
    vectors = vectors_of(operator.paulis)
    keys = np.ascontiguousarray(np.packbits(vectors, axis=1))
    _, first, index = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), True, True)
    sums = np.zeros(len(first), complex)
    np.add.at(sums, index, operator.coeffs)
    kept = np.flatnonzero(np.abs(sums) > _CANCELLED * np.bincount(index, np.abs(operator.coeffs)))
    if not len(kept):
        return SparsePauliOp("I" * operator.num_qubits, 0)
    kept = kept[np.argsort(first[kept])]
    return SparsePauliOp(paulis_of(vectors[first[kept]]), sums[kept])


def hermitian_terms(hamiltonian: Any) -> SparsePauliOp:
    given = as_paulis("hamiltonian", hamiltonian)
    if not given.num_qubits:
        raise InvalidInputError("The Hamiltonian has no qubits. Give one with at least one.")
    terms = summed(given)
    worst = np.abs(terms.coeffs.imag).argmax()
    if abs(terms.coeffs[worst].imag) > _IMAGINARY * np.abs(terms.coeffs).max():
        letters, qubits, value = terms[worst].to_sparse_list()[0]
        name = " ".join(f"{letter}{qubit}" for letter, qubit in zip(letters, qubits)) or "I"
        raise InvalidInputError(
            f"The Hamiltonian is not Hermitian: its term {name} has the coefficient {value:.3g}. "
            "Give (H + H.adjoint()) / 2."
        )
    return summed(SparsePauliOp(terms.paulis, terms.coeffs.real))


def observable(operator: Any, qubits: int) -> SparsePauliOp:
    """From a sum of Paulis, a Pauli or its label."""
    if isinstance(operator, Pauli | str):
        try:
            operator = SparsePauliOp(Pauli(operator))
        except QiskitError:
            raise InvalidInputError(f"{operator!r} is not a Pauli label like 'XIZ'.") from None
    terms = as_paulis("operator", operator)
    if terms.num_qubits != qubits:
        raise InvalidInputError(
            f"The operator acts on {terms.num_qubits} qubits. Give one on all {qubits}, as "
            "SparsePauliOp.from_sparse_list builds it."
        )
    return terms
