"""A stabilizer code, and the Bell shots of its logical qubits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList
from uncertainties import UFloat

from ...algebra._gf2 import Bits, identity, independent_rows, matmul, rref, solve
from ...algebra._symplectic import complete_isotropic, pair_rows, products, swap_halves
from ...support._errors import InsufficientSamplesError, InvalidInputError
from ...support._saving import expect
from ...support._tableau import pauli_of
from ._outcomes import violations
from ._tally import Tally, sign_mean

Paulis: TypeAlias = PauliList | Iterable[Pauli | str]


@dataclass(frozen=True)
class Selection:
    """How logical shots were chosen from physical ones.

    Attributes:
        stabilizers: The code's generators, as labels on the physical qubits.
        logicals: Each logical X and then each logical Z, likewise.
        total: The physical shots, kept or not.
        dropped_norm: Count the dropped shots by the stabilizers on which their two copies differ.
            This is the 2-norm of those counts, or more.
    """

    stabilizers: tuple[str, ...]
    logicals: tuple[str, ...]
    total: int
    dropped_norm: float

    def share(self, kept: int) -> UFloat:
        return (1 + sign_mean(self.total - kept, self.total)) / 2

    def words(self, kept: int) -> str:
        return (
            f"the {kept:,} of {self.total:,} shots ({100 * kept / self.total:.3g}%) whose two "
            "copies have the same syndrome"
        )

    def then(self, inner: Selection) -> Selection:
        """With a further code on the logical qubits. Finer counts have no larger norm."""
        basis = pauli_rows("logicals", self.logicals, len(self.logicals[0]))

        def physical(labels: tuple[str, ...]) -> tuple[str, ...]:
            return labels_of(matmul(pauli_rows("logicals", labels, len(basis) // 2), basis))

        return Selection(
            self.stabilizers + physical(inner.stabilizers),
            physical(inner.logicals),
            self.total,
            float(np.hypot(self.dropped_norm, inner.dropped_norm)),
        )

    def in_frame(self, frame: Bits) -> Selection:
        """With the logical qubits of a frame."""
        basis = pauli_rows("logicals", self.logicals, len(self.logicals[0]))
        return replace(self, logicals=labels_of(matmul(frame, basis)))

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Selection:
        stabilizers, logicals = (
            tuple(expect(label, str) for label in saved[name])
            for name in ("stabilizers", "logicals")
        )
        return cls(stabilizers, logicals, expect(saved["total"], int), float(saved["dropped_norm"]))


def pooled(first: Selection | None, second: Selection | None) -> Selection | None:
    if first is None and second is None:
        return None
    if (
        not (first and second)
        or first.logicals != second.logicals
        or not _same_group(first, second)
    ):
        raise InvalidInputError(
            "Cannot pool logical samples with physical ones, or with those of another code. Pool "
            "the physical samples first, and call logical on the sum."
        )
    norm = first.dropped_norm + second.dropped_norm  # By the triangle inequality.
    return replace(first, total=first.total + second.total, dropped_norm=norm)


def _same_group(first: Selection, second: Selection) -> bool:
    one, other = (
        rref(pauli_rows("stabilizers", own.stabilizers, len(own.logicals[0])))[0]
        for own in (first, second)
    )
    return np.array_equal(one, other)


def labels_of(rows: Bits) -> tuple[str, ...]:
    return tuple(pauli_of(row).to_label() for row in rows)


def pauli_rows(name: str, paulis: Paulis, qubits: int) -> Bits:
    """The vectors (x, z) of an argument's Paulis. Their signs are dropped."""
    if isinstance(paulis, str | Pauli) or not isinstance(paulis, Iterable | PauliList):
        raise InvalidInputError(
            f"{name} must be a PauliList or a list of labels like ['XXXX', 'ZZZZ'], not {paulis!r}."
        )
    rows = []
    for given in list(paulis):
        try:
            pauli = Pauli(given)
        except (QiskitError, TypeError, ValueError) as error:
            raise InvalidInputError(
                f"{given!r}, among the {name}, is not a Pauli or a label like 'XIZ'."
            ) from error
        if pauli.num_qubits != qubits:
            raise InvalidInputError(
                f"{pauli.to_label()}, among the {name}, acts on {pauli.num_qubits} qubits. Give "
                f"Paulis on the {qubits} qubits of one copy."
            )
        rows.append(np.concatenate([pauli.x, pauli.z]))
    return np.array(rows, np.uint8).reshape(-1, 2 * qubits)


def checked_code(stabilizers: Paulis, logicals: Paulis | None, qubits: int) -> tuple[Bits, Bits]:
    """The generators, and each logical X and then each logical Z."""
    generators = pauli_rows("stabilizers", stabilizers, qubits)
    _check_generators(generators)
    if len(generators) == qubits:
        raise InvalidInputError(
            f"{qubits} stabilizers on {qubits} qubits leave no logical qubit: they describe one "
            "stabilizer state. Leave out those that are logical operators of your code."
        )
    if logicals is None:  # Reducing first makes the choice depend on the group alone.
        frame = complete_isotropic(rref(generators)[0])
        return generators, frame[pair_rows(range(len(generators), qubits), qubits)]
    operators = pauli_rows("logicals", logicals, qubits)
    _check_logicals(operators, generators)
    return generators, operators


def _check_generators(generators: Bits) -> None:
    names = labels_of(generators)
    for first, second in np.argwhere(products(generators, generators))[:1]:
        raise InvalidInputError(
            f"The stabilizers {names[first]} and {names[second]} do not commute. Check their "
            "labels, in which qubit 0 is last."
        )
    for index in np.setdiff1d(range(len(generators)), independent_rows(generators))[:1]:
        factors = solve(generators[:index].T, generators[index][:, None])
        assert factors is not None
        product = " times ".join(names[k] for k in np.flatnonzero(factors)) or "the identity"
        raise InvalidInputError(
            f"The stabilizers are dependent: entry {index}, {names[index]}, is {product}, up to "
            "sign. Leave it out."
        )


def _check_logicals(operators: Bits, generators: Bits) -> None:
    count = operators.shape[1] // 2 - len(generators)
    remedy = "List each logical X and then each logical Z, or pass logicals=None."
    if len(operators) != 2 * count:
        raise InvalidInputError(
            f"The stabilizers leave {count} logical qubits, so logicals must have {2 * count} "
            f"entries, not {len(operators)}. {remedy}"
        )
    names = [
        f"{'XZ'[k // count]}{k % count} = {label}" for k, label in enumerate(labels_of(operators))
    ]
    for logical, generator in np.argwhere(products(operators, generators))[:1]:
        raise InvalidInputError(
            f"The logical {names[logical]} does not commute with the stabilizer "
            f"{labels_of(generators)[generator]}. {remedy}"
        )
    wrong = products(operators, operators) ^ swap_halves(identity(2 * count))
    for first, second in np.argwhere(wrong)[:1]:
        needed = "anticommute" if second - first == count else "commute"
        raise InvalidInputError(
            f"The logicals do not pair up: {names[first]} and {names[second]} must {needed}. "
            f"{remedy}"
        )


def select(tally: Tally, generators: Bits, operators: Bits) -> tuple[Bits, np.ndarray, Selection]:
    """The logical outcomes and counts of the shots that violate no stabilizer."""
    paulis = np.vstack([operators, generators])
    outcomes = np.vstack([violations(tally.rows(part), paulis) for part in tally.chunks()])
    logical, differences = np.split(outcomes, [len(operators)], axis=1)
    dropped = differences.any(axis=1)
    if dropped.all():
        rates = tally.counts @ differences / tally.shots
        raise InsufficientSamplesError(
            f"None of the {tally.shots:,} shots has the same syndrome on both copies. The "
            f"stabilizer {labels_of(generators)[rates.argmax()]} differs on {rates.max():.0%} of "
            "them, where a Pauli that is no stabilizer can reach 50%. Check the code and the bit "
            "order. If they are right, take more shots or give fewer stabilizers.",
            10 * tally.shots,
        )
    norm = 0.0
    if dropped.any():
        norm = float(np.linalg.norm(Tally(differences[dropped], tally.counts[dropped]).counts))
    selection = Selection(labels_of(generators), labels_of(operators), tally.shots, norm)
    return logical[~dropped], tally.counts[~dropped], selection
