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
from itertools import islice
from typing import Any

from ..._arguments import integer
from ..._errors import InvalidInputError
from ..._twins import UNMARKED, is_twin, look_twirled
from ...samples._keys import read_keys
from .._limits import check_brackets
from ._arrays import FIRST, bit_rows
from ._encoded import typed_parts
from ._providers import braket_result, executor_items, rest_registers
from ._recording import LAST, Recording
from ._records import KEY_NAMES, count_field, plain_name, tally
from ._twirled import without_twirl

_DAMAGE = (AttributeError, EOFError, LookupError, OverflowError, TypeError, ValueError, zlib.error)
_OTHER_SHOTS = {"readings", "calibration", "composite_index", "flipped"}
_INNER = ("counts", "memory", "data", "results")
_OUTCOME = re.compile(r"(?i)(0b)?[01][01 ]+|0x[0-9a-f]+")


def looks_like_json(text: str) -> bool:
    return bool(re.match(r"""\s*(\w+\()?\s*(\{|\[\s*(["'\[{\]]|\d+\s*[,\]]))""", text))


def read_json_samples(
    text: str, num_qubits: int | None, count_column: str | None, join_twins: bool
) -> list[Recording]:
    """One recording for each circuit in the file."""
    check_brackets(text)
    is_printed = '"' not in text and bool(re.search(r"['(]|\{\s*\d", text))
    try:
        tree = json.loads(_as_json(text) if is_printed else text, object_pairs_hook=_merge_repeats)
        reader = _Reader("printed Python" if is_printed else "JSON", count_column)
        return without_twirl(list(reader.parts(tree, num_qubits and 2 * num_qubits)), join_twins)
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
    text = re.sub(r"([{,]\s*)(\d{1,999})\s*:", lambda key: f'{key[1]}"{int(key[2]):#x}":', text)
    # pytket's keys are tuples of bits, with clbit 0 first.
    return re.sub(r"\(([01,\s]+)\)", lambda key: f'"{re.sub("[^01]", "", key[1])[::-1]}"', text)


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
            yield from typed_parts(
                node["__type__"], node["__value__"], partial(self.parts, width=width)
            )
        elif "schema_version" in node and "data" in node:
            yield from executor_items(node)
        elif {"measurements", "measurementCounts", "measurement_counts"} & node.keys():
            yield braket_result(node, width)
        elif isinstance(node.get("results"), list):
            for result in node["results"]:
                yield from self._experiment_parts(result, width)
        elif node and all(
            isinstance(value, dict) and "samples" in value for value in node.values()
        ):
            yield rest_registers(node)
        elif {"quasi_dists", "quasi_probabilities", "measurementProbabilities"} & node.keys():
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
            for part in self.parts(node[inner], width or (n and 2 * integer("num_qubits", n))):
                yield replace(part, metadata=part.metadata or own, job_id=node.get("job_id"))
        elif node and all(map(_is_memory, node.values())):  # As Quantinuum has it.
            registers = {name: read_keys(memory, None) for name, memory in node.items()}
            yield Recording.of_rows(f"{self._form} with a list for each register", registers, LAST)
        elif names := [name for name, value in node.items() if _holds_shots(value)]:
            for name in names:
                for part in self.parts(node[name], width):
                    yield replace(part, name=f"{name}/{part.name}".rstrip("/"))
        else:
            yield self._counts(node.items(), width)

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
        if (
            all(isinstance(key, str) and key.isdecimal() for key in counts)
            and any(key.strip("01") for key in counts)
            and not any(key[0] == "0" and key[1:] for key in counts)
        ):
            counts = {int(key): count for key, count in counts.items()}
        return Recording.of_keys(f"{self._form} counts", counts, width)

    def _list_parts(self, items: list[Any], width: int | None) -> Iterator[Recording]:
        first = items[0] if items else None
        if not isinstance(first, dict | list):
            yield Recording.of_keys(f"a {self._form} list of outcomes", items, width)
        elif (
            isinstance(first, list)
            and len(first) == 2
            and [type(v) is str for v in first] == [True, False]
        ):
            yield self._counts(items, width)
        elif isinstance(first, list) and not isinstance(first[0], str):
            yield Recording.of_rows(f"{self._form} rows of bits", {"0": bit_rows(items)}, FIRST)
        elif isinstance(first, dict) and (key := _outcome_field(first)):
            yield self._records(items, key, width)
        else:
            entries = [item for item in items if isinstance(item, dict)]
            if look_twirled([e for e in entries if "measured_qubits" in (e.get("metadata") or {})]):
                raise InvalidInputError(UNMARKED)
            for item in items:
                is_bare = "__type__" not in item
                yield from (replace(part, is_bare=is_bare) for part in self.parts(item, width))

    def _records(self, items: list[dict[str, Any]], key: str, width: int | None) -> Recording:
        names = dict.fromkeys(name for item in items for name in item if name != key)
        fields = {name: [item.get(name) for item in items] for name in names}
        outcomes = [item[key] for item in items]
        count, notes = count_field(fields, names, outcomes, self._count_column)
        keys = outcomes if count is None else tally(zip(outcomes, fields[count]))
        recording = Recording.of_keys(f"{self._form} records", keys, width)
        return replace(recording, notes=(f"outcomes from column {key!r}", *notes))


def _holds_shots(node: Any) -> bool:
    """Whether a part of some wrapper is a table of outcomes, or has one in it."""
    if not isinstance(node, dict | list):
        return False
    keys, values = list(islice(node, 50)), node.values() if isinstance(node, dict) else node
    if len(keys) > 20 and all(
        isinstance(row, list) and {*map(str, row)} <= {*"01"} for row in keys
    ):
        return True
    outcomes = sum(isinstance(key, str) and bool(_OUTCOME.fullmatch(key)) for key in keys)
    return 2 * outcomes > len(keys) or "__type__" in keys or any(map(_holds_shots, values))


def _is_memory(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], str)


def _outcome_field(record: dict[str, Any]) -> str | None:
    names = (name for name, value in record.items() if isinstance(value, str))
    return next((name for name in names if plain_name(name) in KEY_NAMES), None)
