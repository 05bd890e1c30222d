"""Bell samples from a file."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate
from operator import add

from ...cuts.samples._inversion import inversion_evidence
from ...cuts.samples._samples import BellSamples
from ...support._arguments import instance, integer
from ...support._errors import HiddenCutWarning, InvalidInputError
from .._limits import check_memory, check_samples
from .._text import about, clipped, decode, file_name, read_bytes
from ._archives import unpacked
from ._arrays import NUMBERS, read_npy
from ._gate_errors import is_of_gate_errors, refusal
from ._json import looks_like_json, read_json_samples
from ._order import states_an_order
from ._pooling import differ
from ._recording import NO_COUNTS, Recording, listed, lists_of_counts
from ._tables import read_csv

_NUMPY = b"\x93NUMPY"
# A comment or a Markdown fence. A spreadsheet's error, as #N/A or #REF!, starts a row of data.
_COMMENT = re.compile(r"(?m)^[ \t]*(#(?!N/A\b|[A-Z/0]+[!?])|//|```).*")
_FEW_NUMBERS = 144  # Bytes of an array's header and two numbers.
_OUTCOMES = re.compile(rb"(?s)(\b([01]{4,}|0x\w+)\b.{1,200}?){3}")


def read_samples(
    path: str | os.PathLike[str],
    *,
    num_qubits: int | None = None,
    interleaved: bool = False,
    reverse_bits: bool | None = None,
    pub: int | str | None = None,
    registers: Sequence[str] | str | None = None,
    count_column: str | None = None,
) -> BellSamples:
    """Read counts or memory from JSON, CSV, text or ``.npy``. ``"-"`` is standard input.

    The file may be compressed, or an archive. The result's ``source`` says how the file was read.

    Args:
        path: The file.
        num_qubits: The qubits of one copy, for outcomes that do not show their width.
        interleaved: The clbits run A0 B0 A1 B1, and not copy A and then copy B.
        reverse_bits: The clbits are in the opposite order to the format's usual one. A file with
            a field that states an order, and is not understood, needs True or False here.
        pub: Which of several circuits' shots to read, counted from 0, or ``"all"`` to pool them.
            ``"2:1"`` is value 1 of the sweep of parameters in pub 2.
        registers: The registers or columns to read, from the lowest clbits to the highest.
        count_column: The column or field that holds counts, or ``"none"`` for one shot a row.

    Returns:
        The samples.

    Raises:
        InvalidInputError: If the file cannot be read, or could be read in more than one way. If it
            holds the shots of a :class:`GateErrorExperiment`, ``experiment_data`` has those.

    Warns:
        HiddenCutWarning: If sets of shots are pooled unasked, if a part of the file that is not
            read could give the order of the bits, or if the other setting of ``interleaved`` gives
            a far purer state.
    """
    path = file_name(path)
    n = None if num_qubits is None else integer("num_qubits", num_qubits)
    if registers is not None:
        instance("registers", registers, Sequence, "List their names.")
        names = registers.split(",") if isinstance(registers, str) else registers
        registers = [str(name).strip() for name in names]
    data, column = read_bytes(path), None if count_column is None else str(count_column)
    with about(path):
        check_samples(1, 2 * (n or 0))
        members = unpacked(data)
        del data
        recordings = _of_members(members, n and 2 * n, column, join_twins=pub in (None, "all"))
    if any(map(is_of_gate_errors, recordings)):
        raise refusal(path, recordings)
    with about(path):
        if reverse_bits is None:
            _check_hints(recordings)
        recorded, words = _chosen(recordings, pub, registers)
        if n not in (None, recorded.num_qubits):
            raise InvalidInputError(
                f"The outcomes have {2 * recorded.num_qubits} bits, and num_qubits is {n}. "
                "It counts the qubits of one copy, half the bits of a Bell outcome."
            )
    samples = recorded.reordered(reverse_bits=bool(reverse_bits), interleaved=interleaved)
    _check_layout(samples, recorded.reordered(interleaved=not interleaved))
    words += ["then the order was reversed"] * bool(reverse_bits)
    words.append("the copies are interleaved" if interleaved else "copy A has the lower clbits")
    size = f"{samples.shots:,} shots of {2 * samples.num_qubits} clbits"
    samples.source = clipped(f"{recordings[0].form}: {'; '.join([size, *words])}")
    return samples


def _recordings(
    data: bytes, width: int | None, count_column: str | None, join_twins: bool
) -> list[Recording]:
    if data.startswith(_NUMPY):
        return [read_npy(data, width)]
    text = decode(data, "It")
    check_memory(len(data), max(text.count("\n"), text.count(",") // 4))
    comments = {f"the comment {found[0].strip()}": found[0] for found in _COMMENT.finditer(text)}
    hints = tuple((name, False) for name, own in comments.items() if states_an_order(own))
    if looks_like_json(text := _COMMENT.sub("", text)):  # Blank lines keep the line numbers.
        found = read_json_samples(text, width, count_column, join_twins)
    else:
        found = [read_csv(text, width, count_column)]
    return [replace(part, hints=part.hints + hints) for part in found]


def _of_members(
    members: dict[str, bytes], width: int | None, column: str | None, join_twins: bool
) -> list[Recording]:
    """A file that cannot be read is passed over, unless it looks as if it had shots or counts."""
    found, unread = [], {}
    for name, data in members.items():
        try:
            found += [part.within(name) for part in _recordings(data, width, column, join_twins)]
        except InvalidInputError as error:
            if len(members) == 1:
                raise
            if len(data) > _FEW_NUMBERS if data.startswith(_NUMPY) else _OUTCOMES.search(data):
                message = f"Of its files {listed(members)}, {name!r}: {error}"
                raise InvalidInputError(message) from error
            unread[name] = data.decode("latin-1")
    lengths = lists_of_counts(unread, column)
    if len(found) > 1 and column != NO_COUNTS:  # With a width, counts can be read as outcomes.
        lengths |= {len(part.counts): part.name for part in found if part.form == NUMBERS}
    return [part.beside(unread, lengths) for part in found]


def _chosen(
    recordings: list[Recording], pub: int | str | None, registers: Sequence[str] | None
) -> tuple[BellSamples, list[str]]:
    if not recordings:
        raise InvalidInputError("There are no shots: the input is empty, or has no outcomes.")
    pubs = [index - 1 for index in accumulate(part.value == 0 for part in recordings)]
    sweeps = ", or as pub=0:1 for value 1 of a sweep" if pubs[-1] + 1 < len(pubs) else ""
    choices = f"pub=0 to {pubs[-1]}{sweeps}"
    words = []
    if pub not in (None, "all"):
        labels = [(str(k), f"{k}:{part.value}") for k, part in zip(pubs, recordings)]
        recordings = [part for part, own in zip(recordings, labels) if str(pub) in own]
        if not recordings:
            raise InvalidInputError(f"pub must be 'all' or from 0 to {pubs[-1]}, not {pub!r}.")
        words.append(f"pub {pub} of 0 to {pubs[-1]}")
        choices = f"pub={pub}:0 to {pub}:{len(recordings) - 1}"
    names, count = dict.fromkeys(part.name for part in recordings), len(recordings)
    if len(names) > 1 and pub != "all":
        raise InvalidInputError(f"It has shots in {listed(names)}. Choose one with {choices}.")
    words += [f"from {name!r}" for name in names if name]
    read = [recording.samples(registers) for recording in recordings]
    parts = [samples for samples, _ in read]
    words += dict.fromkeys([*read[0][1], *(recording.order for recording in recordings)])
    for recording, samples in zip(recordings, parts) if len(pubs) > 1 else ():
        is_bare = "measured_qubits" not in (recording.metadata or {})
        if is_bare and (evidence := inversion_evidence(samples)):
            warnings.warn(evidence, HiddenCutWarning, stacklevel=3)
    if count == 1:
        return parts[0], words
    if pub != "all":
        # A bare list was put together by its user. The pubs of a job are separate circuits.
        different = differ(parts)
        if different or (different is None and not recordings[0].is_bare):
            raise InvalidInputError(
                f"It holds {count} sets of shots, which {'are' if different else 'may be'} of "
                f"different circuits. Choose one with {choices}, or pass pub=all."
            )
        message = f"Pooling {count} sets of shots. They must all come from one Bell circuit."
        warnings.warn(message, HiddenCutWarning, stacklevel=3)
    return reduce(add, parts), [f"{count} sets pooled", *words]


def _check_hints(recordings: list[Recording]) -> None:
    hints = dict(hint for recording in recordings for hint in recording.hints)
    if not hints:
        return
    stated = [name for name, is_stated in hints.items() if is_stated]
    message = (
        f"It has {listed(stated or hints)}, which could give the order of its bits, and is not "
        f"understood. In this form, {recordings[0].order}. Pass reverse_bits=False if that is "
        "right, and reverse_bits=True if it is the other way round. For any other order, rewrite "
        "the bits."
    )
    if stated:
        raise InvalidInputError(message)
    warnings.warn(message, HiddenCutWarning, stacklevel=3)


def _check_layout(chosen: BellSamples, other: BellSamples) -> None:
    gain = other.purity() - chosen.purity()
    if gain.nominal_value > 0.1 + 5 * gain.std_dev:
        warnings.warn(
            f"The purity is {chosen.purity():.2f}, and would be {other.purity():.2f} with the "
            "other setting of interleaved. Check how the copies were laid out.",
            HiddenCutWarning,
            stacklevel=3,
        )
