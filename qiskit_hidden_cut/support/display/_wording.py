"""Lists of qubits, and values, in words."""

from __future__ import annotations

from collections.abc import Iterable

from uncertainties import UFloat

_MOST_NAMED = 12


def with_error(value: UFloat) -> str:
    return f"{value.nominal_value:.3f} +/- {value.std_dev:.3f}"


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(qubits: Iterable[int]) -> str:
    """In their order, as in "3, 9 to 12, 7". A long list is cut, and says so."""
    runs: list[list[int]] = []
    for qubit in qubits:
        run = runs[-1] if runs else []
        step = run[1] - run[0] if len(run) > 1 else None
        if run and abs(qubit - run[-1]) == 1 and step in (None, qubit - run[-1]):
            run.append(qubit)
        else:
            runs.append([qubit])
    shown = (
        f"{r[0]} to {r[-1]}" if len(r) > 3 else ", ".join(map(str, r)) for r in runs[:_MOST_NAMED]
    )
    more = sum(map(len, runs[_MOST_NAMED:]))
    return ", ".join(shown) + f" and {more} more" * bool(more)


def qubits_in_words(qubits: Iterable[int], is_physical: bool) -> str:
    qubits = list(qubits)
    return f"qubit{'s' * (len(qubits) > 1)} {listed(qubits)}{' of the device' * is_physical}"
