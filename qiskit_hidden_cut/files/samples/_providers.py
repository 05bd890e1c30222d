"""The plain results of IBM's service and of Braket."""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ...algebra._gf2 import Bits
from ...cuts.samples._keys import read_keys
from ...support._errors import InvalidInputError
from .._limits import check_samples
from ._arrays import bit_rows, inflated
from ._recording import FIRST, LOWEST, Recording, tally
from ._twirled import UNDONE

_FLIPS = "measurement_flips."


def rest_registers(node: dict[str, Any]) -> Recording:
    """One pub of the REST API's sampler. JSON may have sorted its registers by name."""
    registers = {}
    for name, register in node.items():
        check_samples(len(register["samples"]), register["num_bits"])
        registers[name] = read_keys(register["samples"], register["num_bits"])
    return Recording.of_rows("an IBM sampler result", registers, LOWEST)


def executor_items(node: dict[str, Any]) -> Iterator[Recording]:
    """The items of an Executor's result, with the flips of measurement twirling undone."""
    extra = (node.get("passthrough_data") or {}).get("post_processor") or {}
    for index, item in enumerate(node["data"]):
        tensors = {name: _tensor(value) for name, value in item["results"].items()}
        metadata = (extra.get("circuits_metadata") or [{}] * (index + 1))[index]
        registers = {
            name: bits ^ tensors.get(_FLIPS + name, np.uint8(0))
            for name, bits in tensors.items()
            if not name.startswith(_FLIPS) and name != "pauli_signs"
        }
        # The first axis of a twirled item counts its randomizations. Others count parameters.
        twirled = bool(extra.get("twirling")) or any(name.startswith(_FLIPS) for name in tensors)
        shaped = {name: _by_parameters(bits, twirled) for name, bits in registers.items()}
        for recording in Recording.of_sweep("an IBM Executor result", shaped):
            yield replace(recording, notes=(UNDONE,) * twirled, metadata=metadata)


def _by_parameters(bits: Bits, twirled: bool) -> Bits:
    bits = bits if twirled and bits.ndim > 2 else bits[None]
    grouped = bits.reshape(len(bits), -1, *bits.shape[-2:]).swapaxes(0, 1)
    return grouped.reshape(len(grouped), -1, bits.shape[-1])


def _tensor(value: dict[str, Any]) -> Bits:
    if value["dtype"] != "bool":
        raise InvalidInputError(
            "The result holds signals, not bits. Run with meas_type 'classified'."
        )
    size = prod(value["shape"])
    check_samples(prod(value["shape"][:-1]), value["shape"][-1])
    try:
        octets = inflated(value["data"])
    except zlib.error:  # The first versions of the schema did not compress.
        octets = base64.b64decode(value["data"])
    if len(octets) != -(-size // 8):
        raise ValueError("an array does not have the size of its shape")
    bits = np.unpackbits(np.frombuffer(octets, np.uint8), count=size, bitorder="little")
    return bits.reshape(value["shape"])


def braket_result(node: dict[str, Any], width: int | None) -> Recording:
    rows = node.get("measurements")
    if isinstance(rows, list) and rows and isinstance(rows[0], list):
        return Recording.of_rows("a Braket result", {"0": bit_rows(rows)}, FIRST)
    if rows or not re.search("(?i)braket_?schema|measured_?qubits|task_?metadata", " ".join(node)):
        raise InvalidInputError(
            "Its shots are named as Braket's, but are not a result of Braket's, so their bit order "
            "is unclear. Name them 'counts', or 'memory' for a list. Then pass reverse_bits if "
            "clbit 0 is the first character, as in Braket."
        )
    counts = node.get("measurementCounts") or node["measurement_counts"]
    turned = tally((key[::-1], count) for key, count in counts.items())
    recording = Recording.of_keys("Braket counts", turned, width)
    return replace(recording, order="clbit 0 is the first character of a bitstring")
