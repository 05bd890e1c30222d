"""Counts and memory in JSON or as Python prints them, bare or inside a saved result.

Saved results are read as plain JSON: their own decoders import classes and run code.
"""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ...cuts.samples._keys import read_keys
from ...devices.jobs._twins import UNMARKED, is_twin, look_twirled
from ...support._arguments import integer
from ...support._errors import InvalidInputError
from .._limits import check_brackets
from ._arrays import bit_rows
from ._columns import in_order
from ._encoded import typed_parts
from ._frames import Frame, columns_of, frame_of, holds_shots
from ._providers import (
    braket_result,
    executor_items,
    guppy_shots,
    iqm_counts,
    iqm_shots,
    is_guppy,
    is_iqm,
    rest_registers,
)
from ._recording import ENTRIES, FIRST, LAST, Recording, lists_of_counts, tally
from ._tables import read_table
from ._twirled import without_twirl

_DAMAGE = (AttributeError, EOFError, LookupError, OverflowError, TypeError, ValueError, zlib.error)
_OTHER_SHOTS = {"readings", "calibration", "composite_index", "flipped"}
_NEXT_LINE = re.compile(r"(?<=[\]}])(?=[ \t]*\n\s*[\[{])")  # Between values in JSON Lines.
_DECIMAL = re.compile(r"0|[1-9]\d*")
_UNPADDED = re.compile(r"0|1[01]*")
_INNER = ("counts", "memory", "data", "results")
_WORDS = {"None": "null", "True": "true", "False": "false"}
_BRAKET = {"measurements", "measurementCounts", "measurement_counts"}
_PROBABILITIES = {"quasi_dists", "quasi_probabilities", "measurementProbabilities"}


def looks_like_json(text: str) -> bool:
    return bool(re.match(r"""\s*(\w+\()?\s*(\{|\[\s*(["'(\[{\]]|\d+\s*[,\]]))""", text))


def read_json_samples(
    text: str, width: int | None, count_column: str | None, join_twins: bool
) -> list[Recording]:
    """One recording for each circuit in the file."""
    check_brackets(text)
    is_printed = '"' not in text and bool(re.search(r"['(]|\{\s*\d", text))
    try:
        text, more = _NEXT_LINE.subn(",", _as_json(text) if is_printed else text)
        tree = json.loads(f"[{text}]" if more else text, object_pairs_hook=_merge_repeats)
        reader = _Reader("printed Python" if is_printed else "JSON", count_column)
        return without_twirl(list(reader.parts(tree, width)), join_twins)
    except InvalidInputError:
        raise
    except json.JSONDecodeError as error:
        raise InvalidInputError(f"line {error.lineno} is not valid JSON: {error.msg}.") from error
    except _DAMAGE as error:
        raise InvalidInputError(
            f"The JSON is damaged, or holds no counts or memory ({type(error).__name__}: {error})."
        ) from error


def _as_json(printed: str) -> str:
    """Rewrite what ``print`` makes of a dict, a list or a ``Counter``. Nothing is evaluated."""
    text = re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", printed.replace("'", '"'))
    text = re.sub(r"(?s)\A(\s*)\w+\((.*)\)\s*\Z", r"\1\2", text)
    text = re.sub(r"([{,]\s*)(\d{1,999})\s*:", lambda key: f'{key[1]}"0X0{int(key[2]):x}":', text)
    text = re.sub(r"\b(None|True|False)\b(?=[,\]})])", lambda word: _WORDS[word[0]], text)
    # A tuple of bits may be a key, so it becomes a string. Any other becomes a list.
    text = re.sub(rf"(?=\(){ENTRIES.pattern}", lambda bits: json.dumps(f"[{bits[0][1:-1]}]"), text)
    return text.translate(str.maketrans("()", "[]"))


def _merge_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged = dict(pairs)
    return merged if len(merged) == len(pairs) else tally(pairs)


class _Reader:
    """Finds the shots in a tree. ``width`` is the number of clbits, where something has said it."""

    def __init__(self, form: str, count_column: str | None) -> None:
        self._form, self._count_column = form, count_column

    def parts(self, node: Any, width: int | None) -> Iterator[Recording]:
        if isinstance(node, list):
            yield from self._list_parts(node, width)
        elif "__type__" in node:
            yield from typed_parts(node, partial(self.parts, width=width))
        elif "schema_version" in node and "data" in node:
            yield from executor_items(node)
        elif "cirq_type" in node:
            raise InvalidInputError(
                "This is Cirq's own format. Measure all the qubits in order under one key, and "
                "export the rows of bits with numpy.save(path, result.measurements[key])."
            )
        elif "qubits" in node and re.match(r"\[\]|\[\['\w+', \[", str(node.get("bits"))):
            raise InvalidInputError("This is pytket's own format. Save str(result.get_counts()).")
        elif {"measurement_keys", "counts"} <= node.keys():
            yield from self._among([iqm_counts(node)], node, ["measurement_keys", "counts"])
        elif is_iqm(node):
            yield iqm_shots(node)
        elif _BRAKET & node.keys():
            yield from self._among([braket_result(node, width)], node, _BRAKET)
        elif node and all(isinstance(v, dict) and "num_bits" in v for v in node.values()):
            yield rest_registers(node)
        elif frame := frame_of(node):
            n = node.keys() & _INNER and node.get("num_qubits")
            table = self._table(frame, width or (2 * integer("num_qubits", n) if n else None))
            yield from self._among([table], node, frame if frame.keys() <= node.keys() else node)
        elif isinstance(node.get("results"), list):
            for result in node["results"]:
                yield from self._experiment_parts(result, width)
        elif _PROBABILITIES & node.keys():
            raise InvalidInputError(
                "These are probabilities or quasi-probabilities, not samples. Save the raw counts."
            )
        elif inner := next((k for k in _INNER if isinstance(node.get(k), dict | list)), None):
            metadata = node.get("metadata") or {}
            if _OTHER_SHOTS & metadata.keys():
                raise InvalidInputError(
                    "These are the shots of a later stage or of a composite experiment. Save the "
                    "data of one BellSamplingExperiment."
                )
            n = metadata.get("num_qubits") or node.get("num_qubits")
            if metadata.get("spare_shot") and node.get("memory"):
                inner = "memory"  # The spare shot is the first.
            own = metadata.get("circuit_metadata") or metadata
            parts = self.parts(node[inner], width or (n and 2 * integer("num_qubits", n)))
            for part in self._among(parts, node, [inner, "metadata"]):
                part = part if _is_ours(own) else part.near({"metadata": metadata})
                yield replace(part, metadata=part.metadata or own, job_id=node.get("job_id"))
        elif node and all(_is_memory(value) for value in node.values()):  # As Quantinuum has it.
            registers = {name: read_keys(node[name], None) for name in in_order(list(node))}
            yield Recording.of_rows(f"{self._form} with a list for each register", registers, LAST)
        elif names := [k for k in node if holds_shots(node[k])] or _tables(node):
            found = (p.within(name) for name in names for p in self.parts(node[name], width))
            yield from self._among(found, node, names)
        else:
            yield self._counts(node.items(), width)

    def _table(self, frame: Frame, width: int | None) -> Recording:
        return read_table(f"a {self._form} table", columns_of(frame), width, self._count_column)

    def _among(self, parts: Iterable[Recording], node: Any, taken: Any) -> Iterator[Recording]:
        rest = {name: node[name] for name in sorted(node.keys() - taken)}
        lengths = lists_of_counts(rest, self._count_column)
        return (part.beside(rest, lengths) for part in parts)

    def _experiment_parts(self, result: dict[str, Any], width: int | None) -> Iterator[Recording]:
        header = result.get("header") or {}
        metadata = header.get("metadata") or (result.get("metadata") or {}).get("circuit_metadata")
        data = result["data"]
        if is_twin(metadata) and "memory" in data and data["memory"]:
            data = data["memory"]  # A spare shot is the first.
        sizes = [(name, size) for name, size in header.get("creg_sizes") or ()]
        for part in self.parts(data, header.get("memory_slots") or width):
            yield replace(part.split(sizes), metadata=metadata)

    def _counts(self, pairs: Iterable[Sequence[Any]], width: int | None) -> Recording:
        counts: dict[Any, Any] = tally(pairs)
        are_numbers = all(isinstance(key, str) and _DECIMAL.fullmatch(key) for key in counts)
        if are_numbers and any(key.strip("01") for key in counts):
            counts = {int(key): count for key, count in counts.items()}
        counts = dict(zip(_padded(list(counts), width), counts.values()))
        return Recording.of_keys(f"{self._form} counts", counts, width)

    def _list_parts(self, items: list[Any], width: int | None) -> Iterator[Recording]:
        first = items[0] if items else None
        if not isinstance(first, dict | list):
            yield Recording.of_keys(
                f"a {self._form} list of outcomes", _padded(items, width), width
            )
        elif is_guppy(items):
            yield guppy_shots(items)
        elif not any(map(_is_of_iqm, items[:1])) and (frame := frame_of(items)):
            yield self._table(frame, width)
        elif isinstance(first, list) and [type(v) is str for v in first] == [True, False]:
            yield self._counts(items, width)
        elif isinstance(first, list) and not isinstance(first[0], str):
            yield Recording.of_rows(f"{self._form} rows of bits", {"0": bit_rows(items)}, FIRST)
        else:
            entries = [item for item in items if isinstance(item, dict)]
            if look_twirled([e for e in entries if "measured_qubits" in (e.get("metadata") or {})]):
                raise InvalidInputError(UNMARKED)
            lists = {f"entry {k}": v for k, v in enumerate(items) if isinstance(v, list)}
            lengths = lists_of_counts(lists, self._count_column)
            for item in items:
                for part in self.parts(item, width):
                    yield replace(part.beside({}, lengths), is_bare="__type__" not in item)


def _padded(keys: list[Any], width: int | None) -> list[Any]:
    """With the leading zeros that they lost, if they did and the width is known."""
    if not (width and all(isinstance(key, str) and _UNPADDED.fullmatch(key) for key in keys)):
        return keys
    if (longest := max(map(len, keys), default=0)) == min(map(len, keys), default=0):
        return keys  # Nothing shows that a zero was dropped, and num_qubits may be wrong.
    if longest <= width and all(len(key) < 20 and int(key) < 1 << width for key in keys):
        raise InvalidInputError(
            "Its outcomes could be decimal numbers, or binary ones without their leading zeros. "
            f"Write each with all its {width} bits."
        )
    return [key.zfill(width) for key in keys]


def _is_ours(metadata: dict[str, Any]) -> bool:
    """Whether it is that of one of our circuits, whose qubits are listed clbit by clbit."""
    return {"measured_qubits", "num_qubits"} <= metadata.keys()


def _is_of_iqm(node: Any) -> bool:
    return isinstance(node, dict) and ("measurement_keys" in node or is_iqm(node))


def _is_memory(value: Any) -> bool:
    return isinstance(value, list) and str(value[:1]).startswith(("['0", "['1"))


def _tables(node: dict[str, Any]) -> list[str]:
    return [name for name, value in node.items() if frame_of(value)]
