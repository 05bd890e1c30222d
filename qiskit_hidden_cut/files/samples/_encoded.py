"""Samples in what ``RuntimeEncoder`` and ``ExperimentEncoder`` write."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from ...algebra._gf2 import Bits
from ...cuts.samples._samples import BellSamples, tally_of
from ...support._errors import InvalidInputError
from .._limits import check_samples
from ._arrays import inflated, load_array
from ._gate_errors import is_of_gate_errors
from ._recording import Recording
from ._twirled import without_twirl

_FORM = "a saved sampler result"


def typed_parts(node: Any, parts: Callable[[Any], Iterator[Recording]]) -> Iterator[Recording]:
    """``parts`` reads whatever is nested in the node's value."""
    kind, value = node["__type__"], node["__value__"]
    if kind == "object":
        kind, value = value["class"]["__value__"]["name"], value["settings"]
    if kind == "PrimitiveResult":
        yield from parts(value["pub_results"])
    elif kind in ("SamplerPubResult", "PubResult"):
        metadata = (value.get("metadata") or {}).get("circuit_metadata")
        yield from (replace(part, metadata=metadata) for part in parts(value["data"]))
    elif kind == "DataBin":
        arrays = {n: _bit_arrays(value["fields"][n]["__value__"]) for n in value["field_names"]}
        yield from Recording.of_sweep(_FORM, arrays)
    elif kind == "BitArray":
        yield from Recording.of_sweep(_FORM, {"0": _bit_arrays(value)})
    elif kind == "Result":
        yield from parts(value)
    elif kind == "BellSamples":
        check_samples(len(value["outcomes"]), 2 * value["num_qubits"])
        shots = tally_of(BellSamples.__json_decode__(value))
        yield Recording("saved BellSamples", {"0": shots.rows()}, shots.counts, "clbits as saved")
    elif kind in ("LearnedState", "LearnedUnitary"):
        yield from parts(value["experiment_data"][0])
    elif kind == "ExperimentData":
        if entries := value["_result_data"]["__value__"]["settings"]["_container"]:
            jobs = without_twirl(list(parts(entries)))
            yield from jobs if any(map(is_of_gate_errors, jobs)) else [_of_one_experiment(jobs)]
    else:
        raise InvalidInputError(f"The file holds a {kind}, which has no counts. Save the samples.")


def _bit_arrays(value: dict[str, Any]) -> Bits:
    """The rows of bits for each value of the parameters."""
    octets, width = load_array(inflated(value["array"]["__value__"])), value["num_bits"]
    check_samples(prod(octets.shape[:-1]), width)
    BitArray(octets, width)  # Checks that the two fit.
    bits = np.unpackbits(octets[..., ::-1], axis=-1, count=width, bitorder="little")
    return bits.reshape(-1, *bits.shape[-2:])


def _of_one_experiment(jobs: list[Recording]) -> Recording:
    registers = {n: np.vstack([job.registers[n] for job in jobs]) for n in jobs[0].registers}
    counts = np.concatenate([job.counts for job in jobs])
    form = "saved experiment data"
    return replace(jobs[0], form=form, registers=registers, counts=counts, is_ordered=False)
