"""The shots of one circuit as a file has them, and the choice among their registers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...algebra._gf2 import Bits
from ...cuts.samples._keys import read_counts, read_keys
from ...cuts.samples._samples import BellSamples, weighted_samples
from ...support._errors import InvalidInputError
from .._limits import check_samples
from ._order import hints

LAST = "clbit 0 is the last character of a bitstring"
LOWEST = "clbit 0 is a register's lowest bit"
FIRST = "clbit 0 is the first entry of a row"
ENTRIES = re.compile(r"[(\[]\s*[01](?:[,\s]+[01])*[,\s]*[)\]]")  # A tuple or list of bits.
NO_COUNTS = "none"
_WHOLE_NUMBERS = re.compile(r"(?<![\w.'])(?:(?:0|[1-9]\d*+)(?:\.0)?(?![\w.'])[,\s]*+){2,}")
_LEAST_INDEX = 5  # Fewer rows could have the counts 1, 2, 3 by chance.
_LEAST_SHOTS = 50  # With fewer, a register of zeros says little.
_PATTERN = str.maketrans("1", "0")


@dataclass(frozen=True)
class Recording:
    """Rows of bits, each with a count.

    Attributes:
        form: The file's format, in words.
        registers: From the lowest clbits to the highest. Column j of each is its bit j.
        order: Where the file has clbit 0, in words.
        notes: What else was taken, or left, and as what.
        is_bare: It stood in a plain list, and not in a provider's result.
        value: Its place in a sweep of parameters. Each pub starts with 0.
        name: Where it stood in a wrapper or an archive.
        is_ordered: It has a row for each shot, in the order in which they were taken.
        metadata: That of its circuit, where the file has it.
        job_id: That of its job, where the file has it.
        hints: What was not read and could give the order of the bits, and whether its name says
            that it does.
    """

    form: str
    registers: dict[str, Bits]
    counts: np.ndarray
    order: str
    notes: tuple[str, ...] = ()
    noun: str = "register"
    is_bare: bool = False
    value: int = 0
    name: str = ""
    is_ordered: bool = False
    metadata: dict[str, Any] | None = None
    job_id: str | None = None
    hints: tuple[tuple[str, bool], ...] = ()

    @classmethod
    def of_rows(cls, form: str, registers: dict[str, Bits], order: str) -> Recording:
        """One shot for each row."""
        lengths = {len(bits) for bits in registers.values()}
        if len(lengths) != 1:
            raise InvalidInputError("Its registers do not have the same number of shots.")
        return cls(form, registers, np.ones(lengths.pop(), np.int64), order, is_ordered=True)

    @classmethod
    def of_sweep(cls, form: str, registers: dict[str, Bits]) -> Iterator[Recording]:
        """A pub, whose registers have rows for each value of its parameters."""
        for value, rows in enumerate(zip(*registers.values(), strict=True)):
            yield replace(cls.of_rows(form, dict(zip(registers, rows)), LOWEST), value=value)

    @classmethod
    def of_keys(
        cls, form: str, keys: Mapping[Any, Any] | Sequence[Any], width: int | None
    ) -> Recording:
        """Counts or memory. Spaces in the outcomes part registers, numbered from the right."""
        first: Any = next(iter(keys), None)
        if isinstance(first, str) and ENTRIES.fullmatch(first):
            plain = list(map(_bitstring, keys))
            shots = tally(zip(plain, keys.values())) if isinstance(keys, Mapping) else plain
            order = "clbit 0 is the first entry of a tuple or list"
            return replace(cls.of_keys(form, shots, width), order=order)
        is_plain = isinstance(first, str) and not first.strip("01 ")
        check_samples(len(keys), len(first) if is_plain else width or 0)
        width = None if is_plain and " " in first.strip() else width
        if isinstance(keys, Mapping):
            bits, counts = read_counts(keys, width)
        else:
            bits, counts = read_keys(keys, width), np.ones(len(keys), np.int64)
        order = LAST if is_plain else "clbit 0 is an outcome's lowest bit"
        recording = cls(form, {"0": bits}, counts, order, is_ordered=not isinstance(keys, Mapping))
        if is_plain and " " in first and len({str(key).translate(_PATTERN) for key in keys}) == 1:
            return recording.split([(str(k), len(w)) for k, w in enumerate(first.split()[::-1])])
        return recording

    def beside(self, others: Mapping[str, Any], lengths: Mapping[int, str]) -> Recording:
        """As one part of a file. ``lengths`` are those of the others' :func:`lists_of_counts`."""
        if self.is_ordered and len(self.counts) in lengths:
            raise InvalidInputError(
                f"{lengths[len(self.counts)]!r} has a number for each outcome, maybe its count. "
                f"Save the two as one table, or pass count_column={NO_COUNTS} if each is one shot."
            )
        ignored = listed(others)
        notes = (*self.notes, f"ignored: {ignored}") if ignored else self.notes
        return replace(self, notes=notes).near(others)

    def near(self, fields: Mapping[str, Any]) -> Recording:
        """With the hints among some fields that were not read."""
        width = sum(bits.shape[1] for bits in self.registers.values())
        return replace(self, hints=(*self.hints, *hints(fields, width)))

    def within(self, name: str) -> Recording:
        return replace(self, name=f"{name}/{self.name}".strip("/"))

    def split(self, sizes: Sequence[tuple[str, int]]) -> Recording:
        """With other registers, if those have as many bits."""
        bits, ends = self.bits(), np.cumsum([size for _, size in sizes])
        if not len(ends) or ends[-1] != bits.shape[1]:
            return self
        return replace(self, registers=dict(zip(dict(sizes), np.split(bits, ends[:-1], axis=1))))

    def samples(self, names: Sequence[str] | None) -> tuple[BellSamples, list[str]]:
        """The shots of the chosen registers, and words on how they were read."""
        notes = [*self.notes]
        if names is None:
            self._check_unused()
        chosen = list(self.registers if names is None else names)
        if not chosen or len(self.registers.keys() & chosen) < len(chosen):
            known = listed(self.registers)
            raise InvalidInputError(f"registers must name some of {known}, each once.")
        if chosen[1:]:
            notes.append(f"{self.noun}s {listed(chosen)}, from the lowest clbits up")
        elif list(self.registers) != ["0"]:
            notes.append(f"{self.noun} {chosen[0]!r}")
        if left := [name for name in self.registers if name not in chosen]:
            notes.append(f"left out: {listed(left)}")
        return weighted_samples(self.bits(chosen), self.counts), [*notes, self.order]

    def bits(self, names: Sequence[str] = ()) -> Bits:
        """These registers side by side, or else all."""
        parts = [self.registers[name] for name in names or self.registers]
        return np.hstack(parts) if parts[1:] else parts[0]

    def _check_unused(self) -> None:
        """Refuse a register of zeros, where the others alone look like Bell samples.

        Zeros alone prove nothing: a state of all zeros or all pluses gives them in half of its
        clbits. But then the other half are fair coins.
        """
        sizes = {name: bits.shape[1] for name, bits in self.registers.items()}
        zeros = [name for name, bits in self.registers.items() if not bits.any()]
        rest, total = [name for name in sizes if name not in zeros], sum(sizes.values())
        width = sum(sizes[name] for name in rest)
        if not zeros or not rest or width % 2 or max(sizes.values()) == 1:
            return
        if total % 2 == 0:
            part, whole = (weighted_samples(self.bits(names), self.counts) for names in (rest, ()))
            purity = part.purity()
            floor = 2.0 ** (-width // 2) if 2 * width <= total else whole.purity().n
            if self.counts.sum() < _LEAST_SHOTS or purity.n - 5 * purity.s < floor + 0.1:
                return
        raise InvalidInputError(
            f"The {self.noun} {listed(zeros)} holds only zeros, and seems never to have been "
            f"measured. Pass registers={','.join(rest)} to leave it out, or name all to keep it."
        )


def lists_of_counts(parts: Mapping[str, Any], count_column: str | None) -> dict[int, str]:
    """By its length, the part that has each list of whole numbers that could be counts."""
    found = {}
    for name, part in parts.items() if count_column != NO_COUNTS else ():
        for run in _WHOLE_NUMBERS.findall(str(part)):
            if {*(numbers := run.replace(",", " ").split())} - {"0", "1"} and not is_index(numbers):
                found[len(numbers)] = name
    return found


def _bitstring(key: Any) -> str:
    if not ENTRIES.fullmatch(str(key)):
        raise InvalidInputError(f"{key!r} is not a tuple of bits, as the first outcome is.")
    return re.sub("[^01]", "", str(key))[::-1]


def tally(pairs: Iterable[Sequence[Any]]) -> dict[str, Any]:
    """Counts in which a repeated outcome adds up."""
    counts: dict[str, Any] = {}
    for key, count in pairs:
        if isinstance(count, str) and count.strip().isdecimal():
            count = int(count)
        if key in counts and min(count, counts[key]) < 0:
            raise InvalidInputError(f"A count of {key!r} is negative. Pass the raw counts.")
        counts[key] = counts[key] + count if key in counts else count
    return counts


def is_index(column: Sequence[Any]) -> bool:
    """Whether it numbers the rows, from 0 or from 1."""
    if len(column) < _LEAST_INDEX or str(column[0]) not in ("0", "1"):
        return False
    return all(str(cell) == str(number) for number, cell in enumerate(column, int(column[0])))


def listed(names: Iterable[str]) -> str:
    quoted = list(map(repr, names))
    return ", ".join(quoted if len(quoted) <= 8 else [*quoted[:3], "...", quoted[-1]])
