"""The plain results of IBM's service, Braket, IQM and Quantinuum's Guppy."""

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
from ...cuts.samples._keys import read_counts, read_keys
from ...support._errors import InvalidInputError
from .._limits import check_samples
from ._arrays import bit_rows, inflated
from ._columns import in_order
from ._recording import FIRST, LOWEST, Recording, listed, tally
from ._twirled import UNDONE

_FLIPS = "measurement_flips."
# IQM's key for a clbit of Qiskit's: its register's name, size and place, and its own place in that.
_IQM_KEY = re.compile(r"(.*)_(\d{1,9})_(\d{1,9})_(\d{1,9})")
_BY_KEYS = "each bit is the clbit that its measurement key names"
_INDEXED = re.compile(r"(\w+)\[(\d{1,9})\]")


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


def _iqm_registers(columns: dict[str, Bits]) -> dict[str, Bits] | None:
    """Qiskit's, if the keys name clbits. One that was never measured is left out."""
    found = {key: match for key in columns if (match := _IQM_KEY.fullmatch(key))}
    if len(found) < len(columns) or any(bits.shape[1] != 1 for bits in columns.values()):
        return None
    registers: dict[str, list[Bits]] = {}
    for key in sorted(found, key=lambda key: (int(found[key][3]), int(found[key][4]))):
        registers.setdefault(found[key][1], []).append(columns[key])
    return {name: np.hstack(parts) for name, parts in registers.items()}


def iqm_counts(node: dict[str, Any]) -> Recording:
    """A bitstring has the bits of each measurement key in turn, the first key's first."""
    keys = node["measurement_keys"]
    if not (isinstance(keys, list) and keys and len(set(keys)) == len(keys)):
        raise InvalidInputError("Its measurement_keys must be a list of distinct names.")
    check_samples(len(node["counts"]), len(next(iter(node["counts"]), "")))
    bits, counts = read_counts(tally(node["counts"].items()), None)
    bits, form = bits[:, ::-1], "IQM counts"
    if bits.shape[1] == len(keys):
        columns = {key: bits[:, [place]] for place, key in enumerate(keys)}
        if registers := _iqm_registers(columns):
            return Recording(form, registers, counts, _BY_KEYS)
        ordered = {key: columns[key] for key in in_order(keys)}
        return Recording(form, ordered, counts, _BY_KEYS, noun="key")
    if bits.shape[1] < len(keys) or in_order(keys) != keys or any(map(_IQM_KEY.fullmatch, keys)):
        raise InvalidInputError(
            f"Its outcomes have {bits.shape[1]} bits, and it does not say which of them belong to "
            f"each of the measurement_keys {listed(keys)}. Save the single shots."
        )
    return Recording(form, {"0": bits}, counts, "clbit 0 is the first character of a bitstring")


def is_iqm(node: dict[str, Any]) -> bool:
    """Whether it has a list of shots under each of IQM's keys, with a list of bits in each shot."""
    are_shots = (isinstance(v, list) and v and isinstance(v[0], list) for v in node.values())
    return bool(node) and all(map(_IQM_KEY.fullmatch, node)) and all(are_shots)


def iqm_shots(node: dict[str, Any]) -> Recording:
    columns = {key: bit_rows(rows) for key, rows in node.items()}
    Recording.of_rows("IQM shots", columns, _BY_KEYS)  # Their lengths must agree.
    if (registers := _iqm_registers(columns)) is None:
        raise InvalidInputError("Its keys name single clbits, and hold several bits in a shot.")
    return Recording.of_rows("IQM shots", registers, _BY_KEYS)


def is_guppy(items: list[Any]) -> bool:
    """Whether each entry is a shot: a list of pairs of a tag and a value."""
    shot = items[0]
    are_tagged = (
        isinstance(entry, list) and len(entry) == 2 and re.match(r"[^\W\d]", str(entry[0]))
        for entry in (shot if isinstance(shot, list) else ())
    )
    return isinstance(shot, list) and bool(shot) and all(are_tagged) and isinstance(shot[0][0], str)


def guppy_shots(shots: list[Any]) -> Recording:
    """A tag's bits are in the order of its array, of its indices, or in which it was given."""
    rows: dict[str, list[list[Any]]] = {}
    for shot in shots:
        own: dict[str, list[Any]] = {}
        indices = [_INDEXED.fullmatch(tag) for tag, _ in shot]
        for match, (tag, value) in sorted(zip(indices, shot), key=_index):
            own.setdefault(match[1] if match else tag, []).extend(np.ravel(value).tolist())
        for tag, values in own.items():
            rows.setdefault(tag, []).append(values)
    if any(len(own) != len(shots) or len(set(map(len, own))) > 1 for own in rows.values()):
        raise InvalidInputError("Its shots do not all have the same tags and numbers of bits.")
    tags = [tag for tag, own in rows.items() if all(v in (0, 1) for row in own for v in row)]
    if not tags:
        raise InvalidInputError(f"None of its tags {listed(rows)} holds only bits.")
    registers = {tag: bit_rows(rows[tag]) for tag in in_order(tags)}
    recording = Recording.of_rows("Guppy's shots", registers, "clbit 0 is the first bit of a tag")
    return replace(recording, noun="tag").beside(dict.fromkeys(rows.keys() - set(tags)), {})


def _index(entry: tuple[re.Match[str] | None, Any]) -> int:
    return int(entry[0][2]) if entry[0] else -1
