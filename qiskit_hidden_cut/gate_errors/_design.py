"""Which sequences run, how long they are, and how many shots each takes.

A *sensor* is a qubit on the equator whose neighbours are all in |0> or |1>. A *pattern* says which.
After k repeats of a layer the sensor's phase is k (z + the sum of zz times each neighbour's Z), so
patterns whose signs are orthogonal tell these angles apart. A *round* is all the sequences of one
length. The longest gives the precision, and each shorter one counts the next one's whole turns.

Repeats would also add up a swap, which spoils the phases. So after each the sensor's partner gets
two pulses: X and -X, or X and Y, at random. The second pair is a true Z, which flips the swap's
sign.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import ceil, exp, inf, lcm, log, pi, sqrt
from statistics import median

import numpy as np
from qiskit.transpiler import Target
from scipy.linalg import hadamard

from ..devices.calibration._calibration import decay_rates, reported_error
from ._chip import Chip
from ._layers import colours_of, graph_of

SENSOR = "p"  # Saved circuits' metadata has this letter.
# With so many shots a round gives a phase to 0.1 rad, and so that of a round 4 times as long to
# 0.4. A miscount needs an error of pi, which is 8 standard errors.
_LEAST_SHOTS, _GROWTH = 128, 4
# For each layer and set of sensors. A round of 3/4 that length has as many, and with one of 1/2 it
# stands in where slow noise leaves the longest no contrast. The longest round of a further layer
# has half as many, and all other rounds have 4.
_LONGEST_CIRCUITS = 16
_REFERENCE_CIRCUITS = 8
_REPEATS_TIMES_PRECISION = 0.064  # So many repeats reach a precision with about the least shots.
_MOST_REPEATS = 256  # This bounds the size of a job on a device with little noise.
# In units of 1 / decay. The information in a shot is greatest near 0.9, and flat around it.
_LONGEST_DECAY = 0.7
_MARGIN = 0.8  # The median coupler is aimed at this share of the precision, so that most reach it.
# In CZ durations, for a range of about 0.6 MHz and a precision of 300 Hz on a Heron. The lengths
# have no common measure, so that a detuning outside the range does not fit. They are close enough
# to count half turns, since charge parity can reverse the contrast.
_WAITS = (8, 19, 45, 107, 257)
# A swap of 0.02 then moves 6% of the excitations, against a shot noise of 1.5%. A shorter scan
# tells a swap that has moved them there and partly back.
_SCAN_REPEATS = 24
_QUARTER_TURNS = (4, 20)  # The short rounds of pulses. The longest has twice the CZs' repeats.


@dataclass(frozen=True)
class Sequence:
    """One circuit.

    Attributes:
        kind: What is repeated: "cz", "wait", "sx", "x", or nothing in a "reference". A "scan"
            repeats CZs with no sensor, to see how far an excitation moves.
        roles: For each qubit "p" if it is a sensor, or else the state that it is put in.
        count: The repeats of a layer, a wait's seconds, or the pulses' angle in quarter turns.
        round: The same, without the few quarter turns that choose a basis.
        basis: The sensors are read along the equator at the angle (basis + 1/2) pi / 2.
        layer: Which of the chip's ``all_layers`` is repeated.
        turn: In a "scan", the angle by which pulses turn each pair's lower qubit about Z after each
            repeat.
    """

    kind: str
    roles: str
    count: float = 0
    round: float = 0
    basis: int = 0
    layer: int = 0
    turn: float = 0.0


def basis_angle(basis: int) -> float:
    """Halfway between the axes, where no outcome of a short sequence is rare."""
    return (basis + 0.5) * pi / 2


@dataclass(frozen=True)
class Design:
    chip: Chip
    sequences: tuple[Sequence, ...]
    shots: int  # Of each.


def design(chip: Chip, target: Target | None, precision: float) -> Design:
    decay = (
        median(chip.decays.values()) + 2 * _median_error(target, "x", chip) if chip.decays else 0.0
    )
    wanted = min(_REPEATS_TIMES_PRECISION / precision, _MOST_REPEATS)
    longest = round(max(min(max(wanted, _GROWTH**2), _LONGEST_DECAY / (decay or 1e-9)), _GROWTH))
    steps = ceil(log(longest, _GROWTH) - 1e-9)
    repeats = [round(longest ** (k / steps)) for k in range(steps + 1)]
    pulse_decay = 2 * _median_error(target, "sx", chip)
    most = min(2 * max(wanted, _GROWTH**3), _LONGEST_DECAY / (pulse_decay or 1e-9))
    turns = list(_QUARTER_TURNS)
    while turns[-1] * 2 * _GROWTH < most:
        turns.append(turns[-1] * _GROWTH)
    turns += [4 * int(most / 4)] * (most > 2 * turns[-1])
    waits = _waits(chip, target)
    sequences = [
        s for own in _sensor_sets(chip) for s in _sequences_for(chip, own, repeats, waits, turns)
    ]
    scanned = min(longest, _SCAN_REPEATS)
    sequences += [*_scans(chip, scanned), *_scans(chip, scanned // _GROWTH)]
    # In a fixed random order, so that a drift cannot pass for an angle.
    order = np.random.default_rng(0).permutation(len(sequences))
    visibility = 1 - 2 * _median_error(target, "measure", chip)
    # Two circuits each of sx and of x are read where the signal is steepest.
    variance = (exp(pulse_decay * turns[-1]) / (turns[-1] * pi / 2 * max(visibility, 0.1))) ** 2 / 4
    if chip.layers:
        variance = max(variance, _variance(longest, decay, max(visibility, 0.1)))
    shots = max(_LEAST_SHOTS, 2 * ceil(variance / (_MARGIN * precision) ** 2 / 2))
    return Design(chip, tuple(sequences[k] for k in order), shots)


def _variance(repeats: int, decay: float, visibility: float) -> float:
    """That of a Z phase, if each circuit has one shot.

    A share ``kept`` of the shots find the partner as prepared, and these hold all the signal.
    At a contrast C and a random phase, a shot has the Fisher information 1 - sqrt(1 - C^2). The
    phase at no repeats must be measured too, by the references and the two shortest rounds.
    """
    left = exp(-decay * repeats)
    kept = (1 + visibility * left) / 2
    longest = _LONGEST_CIRCUITS * kept * (1 - sqrt(1 - (visibility * left * 2 / (1 + left)) ** 2))
    shortest = (_REFERENCE_CIRCUITS + 8) * visibility**2 / (2 - visibility**2)
    return (1 / longest + 1 / shortest) / repeats**2


def _median_error(target: Target | None, name: str, chip: Chip) -> float:
    return median(reported_error(target, name, (q,)) or 0.0 for q in chip.qubits) if target else 0.0


def _waits(chip: Chip, target: Target | None) -> list[float]:
    """In seconds, on the device's grid. None is longer than half of the median T2."""
    durations = chip.timing.durations.items()
    gates = [t for (name, _), t in durations if name == "cz"]
    gates = gates or [3 * t for (name, _), t in durations if name == "sx"]  # A CZ's usual length.
    if target is None or "delay" not in target or not gates:
        return []
    dephasing = median(decay_rates(target, q)[1] for q in chip.qubits)
    limit = 0.5 / dephasing if dephasing else inf
    waits = [length * median(gates) for length in _WAITS]
    waits = [waits[0], *(min(t, limit) for last, t in pairwise(waits) if 2 * last < limit)]
    if not target.dt:
        return waits
    grid = target.dt * lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
    return sorted({ceil(wait / grid - 1e-9) * grid for wait in waits})


def _sensor_sets(chip: Chip) -> list[set[int]]:
    """Each qubit is in one, and no two neighbours are in the same."""
    colours = colours_of(graph_of(chip.qubits, chip.pairs))
    return [{q for q in colours if colours[q] == own} for own in sorted({*colours.values()})]


def _patterns(chip: Chip, sensors: set[int]) -> list[str]:
    """Rows of a Hadamard matrix, in which each neighbour of a sensor has a column of its own."""
    others = [q for q in chip.qubits if q not in sensors]
    rivals = [pair for q in sorted(sensors) for pair in combinations(chip.neighbours[q], 2)]
    columns = colours_of(graph_of(others, rivals))
    rows = hadamard(1 << len({*columns.values()}).bit_length())
    return [
        "".join(SENSOR if q in sensors else "01"[int(row[columns[q] + 1] < 0)] for q in chip.qubits)
        for row in rows
    ]


def _sequences_for(
    chip: Chip, sensors: set[int], repeats: list[int], waits: list[float], turns: list[int]
) -> Iterator[Sequence]:
    patterns = _patterns(chip, sensors)
    plain = [patterns[0], patterns[0].replace("0", "1")]

    def read(roles: list[str], least: int = 0) -> Iterator[tuple[str, int]]:
        """Each pattern in two bases at right angles, and again until there are enough."""
        for k in range(max(len(roles), least // 2)):
            opposite = (k % len(roles) + k // len(roles)) % 2
            yield from ((roles[k % len(roles)], 2 * opposite + turn) for turn in (0, 1))

    for roles, basis in read(plain, _REFERENCE_CIRCUITS):
        yield Sequence("reference", roles, basis=basis)
    for wait in waits:
        for roles, basis in read(patterns, least=4):
            yield Sequence("wait", roles, wait, wait, basis)
    longest, half = repeats[-1], _LONGEST_CIRCUITS // 2
    for layer, pairs in enumerate(chip.all_layers):
        rounds = {count: read(plain) for count in repeats[:-1]}
        if layer >= len(chip.layers):
            rounds[longest] = read(plain, half)
        else:
            rounds[longest // 2] = read(plain)
            rounds |= {k: read(patterns, _LONGEST_CIRCUITS) for k in (3 * longest // 4, longest)}
        for count, readings in rounds.items() if not all(map(sensors.isdisjoint, pairs)) else ():
            yield from (Sequence("cz", own, count, count, basis, layer) for own, basis in readings)
    for kind in ("sx", "x"):
        for count in turns:
            for more in range(4 if count == turns[-1] else 2):
                yield Sequence(kind, plain[0], count + more, count)


def _scans(chip: Chip, count: int) -> Iterator[Sequence]:
    """Each pair with one excitation. Its swaps add up at the turn that makes up for their phase."""
    for layer, pairs in enumerate(chip.layers):
        lows = {low for low, _ in pairs}
        roles = "".join("01"[q in lows] for q in chip.qubits)
        for step in range(count):
            yield Sequence("scan", roles, count, count, layer=layer, turn=2 * pi * step / count)
