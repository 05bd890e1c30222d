"""A stabilizer code, and the Bell shots of its logical qubits."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from uncertainties import UFloat

from ...algebra._gf2 import Bits, identity, independent_rows, matmul, rref
from ...algebra._symplectic import complete_isotropic, pair_rows, products, swap_halves
from ...support._errors import HiddenCutWarning, InsufficientSamplesError, InvalidInputError
from ...support._saving import expect
from ._outcomes import violations
from ._paulis import Given, Paulis, labels_of, pauli_rows, read_paulis
from ._tally import Tally, sign_mean

# Another reading of a code is pointed out if it keeps more shots by so many standard errors, and by
# this factor. Two readings that are both right differ only by their noise.
_ERRORS, _FAR_MORE = 5, 1.25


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
    qubits = len(first.logicals[0])
    return _spans(*(pauli_rows("stabilizers", own.stabilizers, qubits) for own in (first, second)))


def checked_code(
    stabilizers: Paulis, logicals: Paulis | None, qubits: int
) -> tuple[Bits, Bits, Given]:
    """Independent generators, each logical X and then each Z, and the code as it was given."""
    given = read_paulis("stabilizers", stabilizers, qubits)
    _check_generators(given.rows)
    generators = given.rows[independent_rows(given.rows)] if len(given.rows) else given.rows
    if len(generators) == qubits:
        raise InvalidInputError(
            f"{qubits} stabilizers on {qubits} qubits leave no logical qubit: they describe one "
            "stabilizer state. Leave out those that are logical operators of your code."
        )
    if logicals is None:  # Reducing first makes the choice depend on the group alone.
        frame = complete_isotropic(rref(generators)[0])
        return generators, frame[pair_rows(range(len(generators), qubits), qubits)], given
    operators = read_paulis("logicals", logicals, qubits, given.is_first and not given.is_matrix)
    # Labels of stabilizers show which way round the logicals' are, unless either way would do.
    is_open = given.is_matrix or (given.is_unclear and _spans(_mirrored(generators), generators))
    if is_open and operators.is_unclear and (operators.rows != _mirrored(operators.rows)).any():
        _warn_of_signs("logicals")
    _check_logicals(operators.rows, generators)
    return generators, operators.rows, given


def _mirrored(rows: Bits) -> Bits:
    return np.hstack([half[:, ::-1] for half in np.split(rows, 2, axis=1)])


def _spans(rows: Bits, others: Bits) -> bool:
    return np.array_equal(rref(rows)[0], rref(others)[0])


def _warn_of_signs(name: str) -> None:
    warnings.warn(
        f"The {name} were read as Qiskit's labels, with qubit 0 last. They could be stim's, which "
        "have it first: then pass stim.PauliString objects. Otherwise leave out the plus signs.",
        HiddenCutWarning,
        stacklevel=4,
    )


def check_reading(tally: Tally, given: Given) -> None:
    """Warn if the code was likely meant the other way round."""

    def kept(rows: Bits) -> int:
        broken = [violations(tally.rows(part), rows).any(axis=1) for part in tally.chunks()]
        return int(tally.counts[~np.concatenate(broken)].sum())

    if not len(rows := given.rows):
        return
    others = {f"qubit 0 {'last' if given.is_first else 'first'}": _mirrored(rows)}
    if given.is_matrix:
        others["its X and Z parts exchanged"] = swap_halves(rows)
    differing = {words: kept(other) for words, other in others.items() if not _spans(other, rows)}
    own = kept(rows) if differing else 0
    for words, more in differing.items():
        if _is_far_more(more, own):
            warnings.warn(
                f"The code was read with qubit 0 {'first' if given.is_first else 'last'}, and "
                f"keeps {own:,} shots. With {words} it would keep {more:,}. Check the order of the "
                "code's qubits, and of the samples' bits.",
                HiddenCutWarning,
                stacklevel=3,
            )
        elif given.is_unclear and not _is_far_more(own, more):
            _warn_of_signs("stabilizers")


def _is_far_more(shots: int, other: int) -> bool:
    return shots > _FAR_MORE * other + _ERRORS * (shots + other) ** 0.5


def _check_generators(generators: Bits) -> None:
    names = labels_of(generators)
    for first, second in np.argwhere(products(generators, generators))[:1]:
        raise InvalidInputError(
            f"The stabilizers {names[first]} and {names[second]} do not commute. Check their "
            "labels, which are given here with qubit 0 last."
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
