"""What shots say of a cut that is already known. Nothing here searches."""

from __future__ import annotations

from typing import Any
from zlib import crc32

import numpy as np
from uncertainties import UFloat

from ..support._errors import InvalidInputError
from ._certificates import fidelity_from_failures, likeliest_share, rate_upper_bound
from ._cut import Cut
from ._evidence import DRAWN_SHOTS, evidence_for
from ._notes import mixed_syndromes_note
from .noisy.hypothesis_tests._tilts import measured_tilts
from .samples._outcomes import swap_failures, violations
from .samples._samples import BellSamples, selection_of, tally_of
from .samples._tally import Tally, sign_mean

SYNDROME_SHARE = 0.1  # Of delta, for the share of logical shots that the likeliest syndrome has.


def failing_rows(tally: Tally, cut: Cut) -> np.ndarray:
    return np.concatenate([cut.failures(tally.rows(part)) for part in tally.chunks()])


def block_statistics(
    tally: Tally, used: np.ndarray, cut: Cut
) -> tuple[tuple[UFloat, ...], dict[str, Any]]:
    """Each block's purity, and as JSON how many shots violate X, Y and Z of each single qubit."""
    failed, ones = np.zeros(len(cut.blocks), np.int64), np.zeros(2 * cut.num_qubits, np.int64)
    for part in tally.chunks():
        inner = violations(tally.rows(part), cut.frame)
        failures = swap_failures(inner, cut.blocks)
        some = failures.any(axis=1)
        failed += used[part][some] @ failures[some]
        ones += np.einsum("i,ij", used[part], inner)
    shots, (x, z) = int(used.sum()), np.split(ones, 2)
    # A shot violates one of a qubit's three Paulis, or as a singlet all of them.
    violated = [
        None if others else [int(x[q]), int(shots + 2 * singlets - x[q] - z[q]), int(z[q])]
        for (q, *others), singlets in zip(cut.blocks, failed)
    ]
    purities = tuple(sign_mean(int(count), shots) for count in failed)
    return purities, {"violated": violated, "counted": shots}


def fingerprint(tally: Tally) -> int:
    """The same for the same shots, and all but surely another for others."""
    value = crc32(tally.counts.astype("<i8").tobytes())
    for part in tally.chunks():
        value = crc32(tally.rows(part).tobytes(), value)
    return value


def bound_fields(samples: BellSamples, failure_rate: float, delta: float) -> dict[str, Any]:
    """The fields of a ``HiddenCut`` that follow from a bound on the rate at which it fails.

    ``delta`` is spent only on logical samples.
    """
    if (selection := selection_of(samples)) is None:
        return {"fidelity_bound": fidelity_from_failures(failure_rate), "notes": ()}
    # At worst, every shot that fails the product test comes from the likeliest syndrome.
    share = likeliest_share(samples.shots, selection.total, selection.dropped_norm, delta)
    return {
        "fidelity_bound": fidelity_from_failures(failure_rate / share) if share else 0.0,
        "notes": mixed_syndromes_note(share),
        "kept": selection.share(samples.shots),
        "code": selection.stabilizers,
        "logicals": selection.logicals,
    }


def fresh_bound(
    cut: Cut, fresh: BellSamples, delta: float, whole: BellSamples | None = None
) -> tuple[int, dict[str, Any]]:
    """How many of some shots, which had no part in choosing a cut, fail it. And ``bound_fields``.

    ``whole`` has the samples that they were held out from, if they were.
    """
    tally, whole = tally_of(fresh), whole or fresh
    failures = int(tally.counts[failing_rows(tally, cut)].sum())
    for_syndromes = SYNDROME_SHARE * delta * (selection_of(whole) is not None)
    rate = rate_upper_bound(failures, tally.shots, delta - for_syndromes)
    return failures, bound_fields(whole, rate, for_syndromes)


def measured_fields(cut: Cut, samples: BellSamples) -> dict[str, Any]:
    """The fields of a ``HiddenCut`` that are estimates."""
    tally = tally_of(samples)
    drawn = tally.rows(tally.draw(DRAWN_SHOTS, np.random.default_rng(0)))
    purities, counts = block_statistics(tally, tally.counts, cut)
    return {
        "evidence": evidence_for(cut, drawn) | counts,
        "purities": purities,
        "tilts": measured_tilts(cut, drawn),
        "purity": samples.purity(),
    }


def on_the_cuts_qubits(
    samples: BellSamples,
    qubits: int,
    code: tuple[str, ...] | None,
    logicals: tuple[str, ...] | None,
) -> BellSamples:
    """For a cut of logical qubits, physical samples are made logical."""
    width, selection = tally_of(samples).num_qubits, selection_of(samples)
    if code is not None and logicals is not None:
        if selection is None and width == len(logicals[0]):
            return samples.logical(code, logicals)
        if selection is None or selection.logicals != logicals:
            raise InvalidInputError(
                f"The cut is of logical qubits, and these samples are not of the same ones. Give "
                f"samples of the {len(logicals[0])} physical qubits."
            )
    if width != qubits:
        raise InvalidInputError(
            f"The cut has {qubits} qubits, and the samples have {width}. Give samples of the same "
            "state, with its qubits in the same order."
        )
    return samples
