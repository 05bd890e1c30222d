"""Undoing the readout twirl, from what a twin circuit's metadata carries.

A twin has its circuit's metadata and two marks. ``inverted`` is True if all its clbits were
inverted, or else lists those that were. ``spare_shot`` says that an odd number of shots was asked
for, so that the twin took one too many. In a composite, the metadata of each of our experiments has
the marks too, since that is all that its analysis sees.

An *entry* is one circuit's part of an ``ExperimentData``: ``counts`` or ``memory`` or both,
``metadata``, and perhaps ``shots`` and ``job_id``.
"""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...support._errors import InvalidInputError

Entry = dict[str, Any]
Metadata = dict[str, Any]
_MARKS = ("inverted", "spare_shot")
_PARTS = "composite_metadata"


def measured_qubits(metadata: Metadata) -> list[int]:
    """One for each clbit of our experiments. A composite's circuit can hold others too."""
    inner = [qubit for part in metadata.get(_PARTS, ()) for qubit in measured_qubits(part)]
    return [*metadata.get("measured_qubits", ()), *inner]


def has_free_waits(metadata: Metadata) -> bool:
    """Whether one of our experiments measures what a qubit does while it is left alone."""
    return bool(metadata.get("free_waits")) or any(map(has_free_waits, metadata.get(_PARTS, ())))


def marked(metadata: Metadata, inverted: bool | list[int], is_odd: bool) -> Metadata:
    """The metadata of a circuit's twin."""
    spare = {"spare_shot": True} if is_odd else {}

    def inside(part: Metadata) -> Metadata:
        if _PARTS in part:
            return part | {_PARTS: list(map(inside, part[_PARTS]))}
        return part | {"inverted": True} | spare if "measured_qubits" in part else part

    return inside(metadata) | {"inverted": inverted} | spare


def unmarked(metadata: Metadata) -> Metadata:
    plain = {key: value for key, value in metadata.items() if key not in _MARKS}
    return plain | {_PARTS: list(map(unmarked, plain[_PARTS]))} if _PARTS in plain else plain


def is_twin(metadata: Metadata | None) -> bool:
    inverted = (metadata or {}).get("inverted")
    return inverted is True or isinstance(inverted, list)


def _identity(metadata: Metadata) -> str:
    """What a circuit and its twin have in common. Others' metadata may not be comparable."""
    if _PARTS in metadata:
        return str([metadata.get("composite_index"), *map(_identity, metadata[_PARTS])])
    is_ours = "measured_qubits" in metadata
    return json.dumps(unmarked(metadata), sort_keys=True, default=str) if is_ours else ""


def untwirled(entries: Sequence[Entry]) -> list[Entry]:
    """The entries as if the readout had not been twirled.

    Each twin's bits are inverted back, and its shots join those of its circuit where that is there.
    No mark is left, so a second call changes nothing. The given entries are not altered.
    """
    if not any(is_twin(entry.get("metadata")) for entry in entries):
        return list(entries)
    groups: dict[Any, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for index, entry in enumerate(entries):
        metadata = entry.get("metadata") or {}
        groups[entry.get("job_id"), _identity(metadata)][is_twin(metadata)].append(index)
    result = dict(enumerate(entries))
    for (job_id, identity), (circuits, twins) in groups.items():
        if job_id is not None and identity and len(circuits) == 2 * len(twins):
            # Reloaded data that are given a provider fetch their jobs again, beside the old shots.
            for index in circuits[: len(twins)]:
                del result[index]
            circuits = circuits[len(twins) :]
        for index in twins:
            result[index] = _restored(entries[index])
        # With no metadata of ours, nothing says which circuit a twin belongs to.
        for index, other in zip(circuits if identity else (), twins):
            result[index] = _joined(result[index], result.pop(other))
    return list(result.values())


def look_twirled(entries: Sequence[Entry]) -> bool:
    """Whether one job's second half repeats its first, as twins do, and nothing says if they are.

    Only entries that the framework made of a job's result count, and those have a ``meas_level``.
    """
    jobs = defaultdict(list)
    for entry in entries:
        if entry.get("job_id") is not None and "meas_level" in entry:
            jobs[entry["job_id"]].append(entry)
    for job in jobs.values():
        metadata = [entry.get("metadata") or {} for entry in job]
        kinds = [(_identity(own), entry.get("shots")) for own, entry in zip(metadata, job)]
        is_told = any("inverted" in own for own in metadata)
        if not is_told and kinds[: len(job) // 2] == kinds[len(job) // 2 :]:
            return True
    return False


UNMARKED = (
    "The second half of a job's circuits may have been read with every bit inverted, to twirl the "
    "readout, and their metadata do not say whether they were. Set 'inverted' in the metadata of "
    "those entries: to True if an experiment's run() or a learner submitted the job, and to False "
    "if you submitted the circuits yourself."
)


def _restored(twin: Entry) -> Entry:
    metadata = twin["metadata"]
    entry: Entry = twin | {"metadata": unmarked(metadata)}
    memory, counts = twin.get("memory"), Counter(twin.get("counts") or {})
    has_memory = memory is not None and len(memory) > 0
    if metadata.get("spare_shot") and (has_memory or counts):
        if counts:
            counts[_spare_key(counts, twin["memory"][0] if has_memory else None)] -= 1
        if "shots" in entry:
            entry["shots"] -= 1
    if counts:
        restore = _inverter(next(iter(counts)), metadata)
        entry["counts"] = {restore(key): count for key, count in counts.items() if count}
    if has_memory:
        restore = _inverter(twin["memory"][0], metadata)
        entry["memory"] = list(map(restore, twin["memory"][bool(metadata.get("spare_shot")) :]))
    return entry


def _spare_key(counts: Counter[Any], first: Any) -> Any:
    """The first shot's outcome, or with no memory that of a shot drawn at random."""
    keys = sorted(counts, key=_value)
    if first is not None:
        if not (same := [key for key in keys if _value(key) == _value(first)]):
            raise InvalidInputError("An entry's counts and memory disagree. Keep only one of them.")
        return same[0]
    ends = np.cumsum([counts[key] for key in keys])
    rng = np.random.default_rng([counts[key] for key in keys])  # The same on every reading.
    return keys[np.searchsorted(ends, rng.integers(ends[-1]), side="right")]


def _is_binary(key: Any) -> bool:
    return isinstance(key, str) and not key.strip("01 ")


def _value(key: Any) -> int:
    try:
        return int(key.replace(" ", ""), 2) if _is_binary(key) else int(str(key), 0)
    except ValueError:
        raise InvalidInputError(f"{key!r} is not an outcome. Write it in binary or hex.") from None


def _inverter(example: Any, metadata: Metadata) -> Callable[[Any], Any]:
    """Inverts the marked clbits of outcomes that are written like the example."""
    is_binary, inverted = _is_binary(example), metadata["inverted"]
    width = len(example.replace(" ", "")) if is_binary else len(measured_qubits(metadata))
    if inverted is True and is_binary:
        swap = str.maketrans("01", "10")
        return lambda key: str(key).translate(swap)
    if inverted is True and not width:
        raise InvalidInputError(
            f"The outcome {example!r} is marked as inverted, and does not show how many bits were "
            "measured. Write the outcomes in binary."
        )
    if is_binary and not set(inverted) <= set(range(width)):
        raise InvalidInputError(
            f"The metadata mark the clbits {inverted} as inverted, and the outcomes have {width}. "
            "Keep each circuit's counts whole, with its own metadata."
        )
    mask = sum(1 << clbit for clbit in (range(width) if inverted is True else set(inverted)))
    if not is_binary:
        return lambda key: hex(_value(key) ^ mask)
    ends = np.cumsum([len(word) for word in example.split()]).tolist()

    def spaced(key: Any) -> str:
        digits = format(_value(key) ^ mask, f"0{width}b")
        return " ".join(digits[start:end] for start, end in zip([0, *ends], ends))

    return spaced


def _joined(circuit: Entry, twin: Entry) -> Entry:
    entry = {key: value for key, value in circuit.items() if key not in ("counts", "memory")}
    if "memory" in circuit and "memory" in twin:
        entry["memory"] = [*circuit["memory"], *twin["memory"]]
    if "memory" not in entry or "counts" in circuit:
        counts: Counter[Any] = Counter()
        for part in (circuit, twin):
            counts.update(part["counts"] if "counts" in part else part["memory"])
        entry["counts"] = dict(counts)
    if "shots" in entry:
        entry["shots"] = (
            sum(entry["counts"].values()) if "counts" in entry else len(entry["memory"])
        )
    return entry
