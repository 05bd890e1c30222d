"""Paulis in the forms that people have them: Qiskit's, stim's, and check matrices.

Qiskit's labels have qubit 0 last. stim's strings and a check matrix have it first.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import stim
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList
from scipy.linalg import block_diag
from scipy.sparse import issparse

from ...algebra._gf2 import Bits
from ...support._errors import InvalidInputError
from ...support._tableau import pauli_of, vector_of

Paulis: TypeAlias = PauliList | np.ndarray | Iterable[Any]
_SIGN = r"[+-]?i?"
_SPARSE = re.compile(rf"{_SIGN}[IXYZ]\d{{1,6}}(\*[IXYZ]\d{{1,6}})*")  # As stim's "X0*Z3".
_EITHER = re.compile(rf"{_SIGN}[XYZ]+")


@dataclass(frozen=True)
class Given:
    """Some Paulis as vectors (x, z), without their signs, and how they were read.

    Attributes:
        is_first: Whether the form had qubit 0 first.
        is_unclear: Whether they were read as Qiskit's labels, and look as much like stim's.
    """

    rows: Bits
    is_first: bool = False
    is_matrix: bool = False
    is_unclear: bool = False


def labels_of(rows: Bits) -> tuple[str, ...]:
    return tuple(pauli_of(row).to_label() for row in rows)


def pauli_rows(name: str, paulis: Paulis, qubits: int) -> Bits:
    return read_paulis(name, paulis, qubits).rows


def read_paulis(name: str, paulis: Any, qubits: int, is_stim: bool = False) -> Given:
    """``is_stim`` says how to read strings that have neither stim's _ nor Qiskit's I."""
    if isinstance(paulis, str | Pauli | stim.PauliString) or not (
        isinstance(paulis, Iterable | PauliList) or issparse(paulis)
    ):
        raise InvalidInputError(
            f"{name} must be a PauliList or a list of labels like ['XXXX', 'ZZZZ'], a list of "
            f"stim's Paulis, or a check matrix, not {paulis!r}."
        )
    items = list(paulis.toarray() if issparse(paulis) else paulis)
    if items and all(map(_is_array, items)):
        return Given(_check_matrix(name, items, qubits), True, True)
    texts = [item.strip() for item in items if isinstance(item, str)]
    dense = [text for text in texts if not _SPARSE.fullmatch(text)]
    blank, lettered = (next((text for text in dense if c in text), None) for c in "_I")
    if blank and lettered:
        raise InvalidInputError(
            f"Among the {name}, {blank!r} is written as stim does, with qubit 0 first, and "
            f"{lettered!r} as Qiskit does, with it last. Write them all one way."
        )
    is_stim = bool(blank) or (is_stim and not lettered)
    rows = [_row(name, item, qubits, is_stim) for item in items]
    has_objects = any(isinstance(item, stim.PauliString) for item in items)
    # stim always prints a sign. In Qiskit, only a Clifford's labels have a plus.
    is_unclear = not is_stim and all(map(_EITHER.fullmatch, dense)) and "+" in "".join(dense)
    return Given(
        np.array(rows, np.uint8).reshape(-1, 2 * qubits),
        (is_stim and bool(dense)) or has_objects,
        is_unclear=is_unclear or (has_objects and bool(dense) and not (is_stim or lettered)),
    )


def _is_array(item: Any) -> bool:
    return isinstance(item, np.ndarray | list | tuple) or issparse(item)


def _row(name: str, given: Any, qubits: int, is_stim: bool) -> np.ndarray:
    text = given.strip() if isinstance(given, str) else None
    is_sparse = bool(text and _SPARSE.fullmatch(text))
    try:
        if isinstance(given, stim.PauliString) or (text and (is_sparse or is_stim)):
            pauli = stim.PauliString(text or given)
            # One that was made from "X0*Z3" ends at its last letter.
            spare = max(0, qubits - len(pauli)) * (is_sparse or not text)
            row, shown = vector_of(pauli + stim.PauliString(spare)), str(pauli)
        else:
            pauli = Pauli(given if text is None else text)
            row, shown = np.append(pauli.x, pauli.z), pauli.to_label()
    except (QiskitError, TypeError, ValueError) as error:
        raise InvalidInputError(
            f"{given!r}, among the {name}, is not a Pauli or a label like 'XIZ'."
        ) from error
    if len(row) != 2 * qubits:
        raise InvalidInputError(
            f"{shown}, among the {name}, acts on {len(row) // 2} qubits. Give Paulis on the "
            f"{qubits} qubits of one copy."
        )
    return row


def _check_matrix(name: str, items: list[Any], qubits: int) -> Bits:
    """From the rows of [X | Z], or from a CSS code's two matrices."""
    try:
        parts = [np.array(item.toarray() if issparse(item) else item, float) for item in items]
    except (TypeError, ValueError):
        parts = [np.array(np.nan)]
    shapes = {(part.ndim, part.shape[-1] if part.ndim else 0) for part in parts}
    if shapes == {(1, 2 * qubits)}:
        matrix = np.array(parts)
    elif shapes == {(2, qubits)} and len(parts) == 2:
        matrix = block_diag(*parts)
    else:
        raise InvalidInputError(
            f"As a check matrix, the {name} need {2 * qubits} columns: the X parts of qubits 0 to "
            f"{qubits - 1}, then their Z parts, and no signs. For a CSS code, give (Hx, Hz), with "
            f"{qubits} columns each."
        )
    if not np.isin(matrix, (0, 1)).all():
        raise InvalidInputError(f"As a check matrix, the {name} may hold only 0 and 1.")
    return matrix.astype(np.uint8)


def savable(paulis: Any) -> Any:
    """The same as plain JSON. What is not a list of Paulis is returned as it is."""
    if issparse(paulis):
        return paulis.toarray().tolist()
    if isinstance(paulis, Pauli):
        return paulis.to_label()
    if isinstance(paulis, stim.PauliString):
        return "*".join(f"{'IXYZ'[paulis[q]]}{q}" for q in paulis.pauli_indices()) or "I0"
    if isinstance(paulis, np.ndarray | np.generic):
        return savable(np.asarray(paulis).tolist())
    return list(map(savable, paulis)) if isinstance(paulis, PauliList | list | tuple) else paulis
