"""The points of the compiled circuit at which a stray rotation, or more noise, could lie."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import stim

from ...circuits._flatten import IDLE, indexed
from ...circuits.frame_state._signed import Signed, hermitian
from ...circuits.rotations._reading import Recorder
from ...devices.calibration._timing import schedule
from ...devices.compiling._site import Site

Wires = tuple[int, ...]
_DIAGONAL = {*IDLE, "id", "z", "s", "sdg", "t", "tdg", "p", "rz", "cz", "cp", "rzz"}
# Seconds, for no gate, one on a single qubit, and one on more. They are a Heron's, and only say
# which Zs are about simultaneous.
_DURATIONS = 0.0, 30e-9, 70e-9
_APART = 250e-9  # Two Zs may lie so far apart in that schedule, which is two layers of a circuit.
# Pairs of Zs, the nearest in time and then on the chip. That is every simultaneous one of 30 qubits
# at depth 4, and searching them takes about a second.
_MOST_FAR = 6000


class Where(NamedTuple):
    """Some wires, after so many of the site's gates."""

    wires: Wires = ()
    position: int = 0


@dataclass(frozen=True)
class Spot:
    """Some wires after so many of the site's gates and rotations, with the X and the Z of each.

    Those are Paulis as the input sees them.
    """

    wires: Wires
    position: int
    slot: int
    paulis: tuple[Signed, ...]


class Places:
    """Those of a site.

    Attributes:
        form: Its gates, with the circuit's qubit k as output k, and the spare wires after those.
        rotations: Those of that form, each with its axis and its angle.
        axes: Every Pauli after a gate on several qubits, and on single qubits and coupled pairs at
            both ends. Each has the rotations before it, and the wires of its gate.
        spots: After each such gate, and on one wire wherever a rotation has given it new Paulis.
        zs: One for each stretch of a wire in which its Z stays the same.
    """

    def __init__(self, site: Site) -> None:
        self.site, width = site, site.gates.num_qubits
        self._steps, recorder = list(indexed(site.gates)), Recorder(width)
        self.axes, self.spots = dict[tuple[int, int, int], Where](), list[Spot]()
        self.zs, turned, done = list[Spot](), set(range(width)), list[int]()

        def spot(wires: Wires) -> Spot:
            paulis = (rows[wire] for wire in wires for rows in (recorder.xs, recorder.zs))
            return Spot(wires, len(done), len(recorder.rotations), tuple(paulis))

        def add(*groups: Wires, to: dict[tuple[int, int, int], Where] = self.axes) -> None:
            for wires in groups:
                for pauli, on in local_paulis(wires):
                    key = *recorder.pull(pauli, on)[:2], len(recorder.rotations)
                    to.setdefault(key, Where(wires, len(done)))

        def renew(wires: Sequence[int]) -> None:
            self.spots += [spot((wire,)) for wire in wires if wire in turned]
            turned.difference_update(wires)

        def after(position: int) -> None:
            gate, wires = self._steps[position]
            done.append(position)
            if self._is_joint(position):
                add(wires)
                self.spots += [spot(wires)] * (len(wires) == 2)
            elif recorder.has_just_turned:
                turned.update(wires)
            if gate.name not in _DIAGONAL:
                self.zs += [spot((wire,)) for wire in wires]
            if self._is_joint(position + 1):
                renew(self._steps[position + 1][1])

        singles = [(wire,) for wire in range(len(site.ends))]
        renew(range(width))
        self.zs += map(spot, singles)
        add(*singles)
        loose: dict[tuple[int, int, int], Where] = {}
        add(*site.neighbours(), to=loose)
        form = recorder.run(site.gates, None, after)
        renew(range(width))
        # Beside a gate, the same rotation has a better name.
        self.axes |= {key: where for key, where in loose.items() if key not in self.axes}
        add(*singles, *((wire,) for wire in site.ends), *site.neighbours())
        self.rotations = [(axis, angle) for axis, angle, _ in recorder.rotations]
        self.form = replace(form, clifford=form.clifford.then(_to_outputs(site.ends, width)))

    def _is_joint(self, position: int) -> bool:
        gate, wires = self._steps[min(position, len(self._steps) - 1)]
        return position < len(self._steps) and len(wires) > 1 and gate.name not in IDLE

    @cached_property
    def far(self) -> np.ndarray:
        """Rows of two of ``zs``, on different wires and at about one time."""

        def duration(name: str, wires: Wires) -> float:
            is_free = name in IDLE or (len(wires) == 1 and name in _DIAGONAL)
            return _DURATIONS[0 if is_free else min(len(wires), 2)]

        times = np.append(schedule(self._steps, duration, None).starts, -np.inf)
        wires = np.array([spot.wires[0] for spot in self.zs])
        starts, ends = times[[spot.position - 1 for spot in self.zs]], np.zeros(len(wires))
        for wire in set(wires.tolist()):
            own = np.flatnonzero(wires == wire)
            ends[own[:-1]] = starts[own[1:]]
        first, second = np.nonzero(wires[:, None] < wires)
        gaps = np.maximum(starts[first], starts[second]) - np.minimum(ends[first], ends[second])
        gaps = np.where(gaps < -1e-12, -1.0, gaps.round(12))
        order = np.lexsort((wires[second] - wires[first], gaps))[: (gaps <= _APART).sum()]
        return np.column_stack([first, second])[order[:_MOST_FAR]]


def _to_outputs(ends: Sequence[int], width: int) -> stim.Tableau:
    """The permutation that takes the wire ``ends[k]`` to k."""
    places = np.argsort([*ends, *sorted(set(range(width)) - set(ends))]).tolist()
    units = stim.Tableau(width)
    xs, zs = ([output(place) for place in places] for output in (units.x_output, units.z_output))
    return stim.Tableau.from_conjugated_generators(xs=xs, zs=zs)


def local_paulis(qubits: Sequence[int]) -> Iterator[tuple[Signed, tuple[int, ...]]]:
    """Every Pauli on one or two of some qubits, and the qubits that it acts on."""
    for size in (1, 2):
        for chosen in combinations(qubits, size):
            for x, z in product(range(1 << size), repeat=2):
                if x | z == (1 << size) - 1:
                    yield hermitian(x, z), chosen
