"""The recordings of a job whose readout this package twirled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...devices.jobs._twins import Entry, is_twin, untwirled
from ._recording import Recording, tally

UNDONE = "twirling flips undone"


def without_twirl(recordings: Sequence[Recording], join: bool = True) -> list[Recording]:
    """With the twins' bits inverted back. With ``join``, each twin's shots join its circuit's."""
    if not any(is_twin(recording.metadata) for recording in recordings):
        return list(recordings)
    if not join:
        return [without_twirl([recording])[0] for recording in recordings]
    files: dict[str, list[Entry]] = {}
    for recording in recordings:
        files.setdefault(recording.name, []).append(entry_of(recording))
    return [_recording(entry) for entries in files.values() for entry in untwirled(entries)]


def entry_of(recording: Recording) -> Entry:
    bits = recording.bits()
    keys = [row.tobytes().decode() for row in (bits[:, ::-1] + ord("0")).astype(np.uint8)]
    entry = {"metadata": recording.metadata, "job_id": recording.job_id, "recording": recording}
    if recording.is_ordered:
        return entry | {"memory": keys}
    return entry | {"counts": tally(zip(keys, recording.counts.tolist()))}


def _recording(entry: Entry) -> Recording:
    before = replace(entry["recording"], metadata=entry["metadata"])
    shots = entry["memory"] if "memory" in entry else entry["counts"]
    sizes = [(name, bits.shape[1]) for name, bits in before.registers.items()]
    if not shots:  # A twin whose only shot was the spare one.
        return replace(before, counts=0 * before.counts)
    read = Recording.of_keys(before.form, shots, None).split(sizes)
    noted = replace(before, notes=tuple(dict.fromkeys([*before.notes, UNDONE])))
    return replace(noted, registers=read.registers, counts=read.counts, is_ordered=read.is_ordered)
