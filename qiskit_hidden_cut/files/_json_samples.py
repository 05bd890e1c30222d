"""Counts and memory in JSON, bare or inside a saved result.

Saved results are read as plain JSON: their own decoders import classes and run code.
"""

from __future__ import annotations

import base64
import json
import warnings
import zlib
from collections.abc import Iterator
from functools import reduce
from io import BytesIO
from operator import add
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from .._errors import HiddenCutWarning, InvalidInputError
from ..samples._samples import BellSamples
from ._table_samples import COUNT_NAMES, KEY_NAMES, tally


def _merge_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged = dict(pairs)
    return merged if len(merged) == len(pairs) else tally(pairs)


def read_json_samples(text: str, num_qubits: int | None) -> BellSamples:
    if '"' not in text:  # What print(counts) writes.
        text = text.replace("'", '"')
    try:
        parts = list(_parts(json.loads(text, object_pairs_hook=_merge_repeats), num_qubits))
    except InvalidInputError:
        raise
    except json.JSONDecodeError as error:
        raise InvalidInputError(f"line {error.lineno} is not valid JSON: {error.msg}.") from error
    except (
        AttributeError,
        EOFError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        zlib.error,
    ) as error:
        raise InvalidInputError(
            f"The JSON is damaged, or holds no counts or memory ({type(error).__name__}: {error})."
        ) from error
    if not parts:
        raise InvalidInputError("There are no shots: the input is empty.")
    if len(parts) > 1:
        message = f"Pooling {len(parts)} sets of shots. They must all come from one Bell circuit."
        warnings.warn(message, HiddenCutWarning, stacklevel=1)
    return reduce(add, parts)


def _parts(node: Any, n: int | None) -> Iterator[BellSamples]:
    if isinstance(node, list):
        yield from _list_parts(node, n)
    elif "__type__" in node:
        yield from _typed_parts(node["__type__"], node["__value__"], n)
    elif "results" in node:
        for result in node["results"]:
            slots = (result.get("header") or {}).get("memory_slots")
            yield from _parts(result["data"], n or _half(slots))
    elif node and all(isinstance(value, dict) and "samples" in value for value in node.values()):
        registers = [
            BitArray.from_samples([int(key, 0) for key in value["samples"]], value["num_bits"])
            for value in node.values()
        ]
        yield BellSamples.from_bit_array(BitArray.concatenate_bits(registers))
    elif {"quasi_dists", "quasi_probabilities"} & node.keys():
        raise InvalidInputError("These are quasi-probabilities, not samples. Save the raw counts.")
    elif inner := next((name for name in ("counts", "memory", "data") if name in node), None):
        metadata = node.get("metadata") or {}
        if {"readings", "calibration", "composite_index"} & metadata.keys():
            raise InvalidInputError(
                "These are the shots of tomography or of a composite experiment. Save the data of "
                "one BellSamplingExperiment."
            )
        yield from _parts(node[inner], n or metadata.get("num_qubits") or node.get("num_qubits"))
    else:
        yield BellSamples.from_counts(tally(node.items()), num_qubits=n)


def _half(width: int | None) -> int | None:
    if width and width % 2:
        raise InvalidInputError(
            f"The outcomes have an odd width, {width} bits. Bell samples have 2n."
        )
    return width // 2 if width else None


def _list_parts(items: list[Any], n: int | None) -> Iterator[BellSamples]:
    if not items or not isinstance(items[0], dict | list):
        yield BellSamples.from_memory(items, num_qubits=n)
    elif isinstance(items[0], list) and isinstance(items[0][0], str):
        if len(items[0]) == 2 and not isinstance(items[0][1], str):
            yield BellSamples.from_counts(tally(items), num_qubits=n)
        else:
            yield from (BellSamples.from_memory(memory, num_qubits=n) for memory in items)
    elif isinstance(items[0], list):
        yield BellSamples(items)
    elif (key := _field(items[0], KEY_NAMES)) and isinstance(items[0][key], str):
        count = _field(items[0], COUNT_NAMES)
        pairs = [(item[key], item[count] if count else 1) for item in items]
        yield BellSamples.from_counts(tally(pairs), num_qubits=n)
    else:
        for item in items:
            yield from _parts(item, n)


def _field(record: dict[str, Any], names: frozenset[str]) -> str | None:
    return next((name for name in record if name.lower() in names), None)


def _typed_parts(kind: str, value: Any, n: int | None) -> Iterator[BellSamples]:
    """What ``RuntimeEncoder`` and ``ExperimentEncoder`` write."""
    if kind == "object":
        kind, value = value["class"]["__value__"]["name"], value["settings"]
    if kind == "PrimitiveResult":
        yield from _parts(value["pub_results"], n)
    elif kind in ("SamplerPubResult", "PubResult"):
        yield from _parts(value["data"], n)
    elif kind == "DataBin":
        registers = [
            _bit_array(value["fields"][name]["__value__"]) for name in value["field_names"]
        ]
        yield BellSamples.from_bit_array(BitArray.concatenate_bits(registers))
    elif kind == "BitArray":
        yield BellSamples.from_bit_array(_bit_array(value))
    elif kind == "Result":
        yield from _parts(value, n)
    elif kind == "BellSamples":
        yield BellSamples.__json_decode__(value)
    elif kind in ("LearnedState", "LearnedUnitary"):
        yield from _parts(value["experiment_data"][0], n)
    elif kind == "ExperimentData":
        entries = value["_result_data"]["__value__"]["settings"]["_container"]
        if entries:
            yield reduce(add, _parts(entries, n))
    else:
        raise InvalidInputError(f"The file holds a {kind}, which has no counts. Save the samples.")


def _bit_array(value: dict[str, Any]) -> BitArray:
    packed = zlib.decompress(base64.b64decode(value["array"]["__value__"]))
    return BitArray(np.load(BytesIO(packed), allow_pickle=False), value["num_bits"])
