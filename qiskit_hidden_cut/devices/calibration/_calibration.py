"""What a backend reports about its gates and qubits, and the noise that this gives a circuit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from math import expm1, inf, log, log1p, prod
from statistics import fmean
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from ...circuits._flatten import IDLE, indexed
from ._timing import Step, delay_seconds, schedule

_JOB_SECONDS = 2.0  # For loading a job into the control electronics: a round allowance.
# A wait is long from this chance of relaxing. A shorter one shifts a mean as a rotation by under
# 0.01 would, which no run resolves.
_LONG_WAIT = 0.01
Decay = tuple[int, float, float]  # A qubit, its chance of X, which is also that of Y, and of Z.


@dataclass(frozen=True)
class Noise:
    """The Pauli noise of each instruction of a circuit.

    Attributes:
        chances: That a gate is followed by a random Pauli on its qubits other than the identity,
            or that a measurement is misread.
        decays: The Pauli twirl of T1 and T2 decay, in the waits that follow it.
    """

    chances: Sequence[float]
    decays: Sequence[Sequence[Decay]]

    @classmethod
    def of(cls, circuit: QuantumCircuit, target: Target, scale: float = 1.0) -> Noise:
        """With every rate ``scale`` times the reported one, except that no readout gets worse."""

        @cache
        def chance(name: str, qubits: tuple[int, ...]) -> float:
            reported = 0.0 if name in IDLE else error_chance(target, name, qubits)
            if name.startswith("measure"):
                return min(scale, 1) * reported
            # Scaling stops at the chance that leaves nothing of the state.
            return min(scale * reported, max(reported, 1 - 4.0 ** -len(qubits)))

        steps, rates = list(indexed(circuit)), cache(partial(decay_rates, target))
        decays = [
            [(q, *_decay_chances(*rates(q), scale * wait)) for q, wait in zip(on, waits) if wait]
            for (_, on), waits in zip(steps, _waits_after(target, steps))
        ]
        return cls([chance(gate.name, qubits) for gate, qubits in steps], decays)

    def encode(self) -> dict[str, Any]:
        return {"chances": list(self.chances), "decays": [list(map(list, d)) for d in self.decays]}

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Noise:
        decays = [[(int(q), float(x), float(z)) for q, x, z in own] for own in saved["decays"]]
        return cls(list(map(float, saved["chances"])), decays)

    def long_waits(self, circuit: QuantumCircuit) -> dict[int, dict[int, float]]:
        """By the position where each ends, its qubit and the chance that a 1 relaxes in it.

        Waits with only an ``rz`` between them are one.
        """
        found, waits = defaultdict[int, dict[int, float]](dict), dict[int, tuple[int, float]]()

        def end(qubit: int) -> None:
            position, kept = waits.pop(qubit, (0, 1.0))
            if 1 - kept >= _LONG_WAIT:
                found[position][qubit] = 1 - kept

        for position, (gate, qubits) in enumerate(indexed(circuit)):
            for qubit in () if gate.name in (*IDLE, "rz") else qubits:
                end(qubit)
            for qubit, flip, _ in self.decays[position]:
                waits[qubit] = position, waits.get(qubit, (0, 1.0))[1] * (1 - 4 * flip)
        for qubit in list(waits):
            end(qubit)
        return dict(found)

    def error_free_share(self) -> float:
        """The chance of a shot with no gate or readout error."""
        return prod((1 - chance for chance in self.chances), start=1.0)

    def decay_free_share(self) -> float:
        """The chance of a shot in which no qubit decays while it waits."""
        return prod((1 - 2 * x - z for own in self.decays for _, x, z in own), start=1.0)


def _properties(target: Target, name: str, qubits: tuple[int, ...]) -> Any:
    """Those of the gate on these qubits, or those that are given for all qubits at once."""
    known = target.get(name, {})
    return known.get(qubits) or known.get(None)


def reported_error(target: Target, name: str, qubits: tuple[int, ...]) -> float | None:
    return getattr(_properties(target, name, qubits), "error", None)


def error_chance(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """The chance of a flipped readout, or of a Pauli error in a gate.

    A gate's reported error is an average infidelity, and the chance is (d + 1) / d of it.
    """
    error = reported_error(target, name, qubits) or 0.0
    return min(1.0, error * (1 if name.startswith("measure") else 1 + 2.0 ** -len(qubits)))


def reported_duration(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    return getattr(_properties(target, name, qubits), "duration", None) or 0.0


def decay_rates(target: Target, qubit: int) -> tuple[float, float]:
    """1 / T1 and 1 / T2, or zero where they are not given. T2 is at most 2 T1."""
    properties = target.qubit_properties[qubit] if target.qubit_properties else None
    first, second = (1 / (getattr(properties, name, None) or inf) for name in ("t1", "t2"))
    return first, max(second, first / 2)


def _decay_chances(relaxing: float, dephasing: float, seconds: float) -> tuple[float, float]:
    """The Pauli twirl of a wait: the chance of X, which is also that of Y, and the chance of Z."""
    flip = -expm1(-seconds * relaxing) / 4
    return flip, max(0.0, -expm1(-seconds * dephasing) / 2 - flip)


def _waits_after(target: Target, steps: Sequence[Step]) -> list[list[float]]:
    """How long each qubit can decay after each instruction, a delay's own time included.

    It cannot before its first gate, between a measurement and its next gate, or once it is done.
    """
    waits = schedule(steps, cache(partial(reported_duration, target)), target.dt).waits
    last = {q: position for position, (_, qubits) in enumerate(steps) for q in qubits}
    busy: set[int] = set()
    for position, ((gate, qubits), after) in enumerate(zip(steps, waits)):
        if (name := gate.name).startswith("measure"):
            busy.difference_update(qubits)
        elif name not in IDLE:
            busy.update(qubits)
        own = delay_seconds(gate, target.dt) if name == "delay" else 0.0
        after[:] = [(own + t * (position < last[q])) * (q in busy) for q, t in zip(qubits, after)]
    return waits


def has_couplers(target: Target | None) -> bool:
    return target is not None and any(len(qargs or ()) == 2 for qargs in target.qargs or ())


def is_calibrated(target: Target | None) -> bool:
    """Whether the target reports any error."""
    return target is not None and any(
        properties is not None and properties.error
        for name in target
        for properties in target[name].values()
    )


def _device_properties(backend: BackendV2) -> Any:
    return backend.properties() if callable(getattr(backend, "properties", None)) else None


def static_zz(backend: BackendV2) -> dict[frozenset[int], float]:
    """The size in Hz of the ZZ rate that IBM reports for each coupled pair.

    An entry's name joins the two numbers, so "zz_112" may be of 1 and 12 or of 11 and 2. Where both
    are couplers, each gets the larger rate.
    """
    if (copied := getattr(backend, "reported_zz", None)) is not None:
        return copied
    rates: dict[str, float] = {}
    for entry in getattr(_device_properties(backend), "general", ()):
        if entry.name.startswith("zz_"):
            rate = abs(apply_prefix(entry.value, entry.unit))
            rates[entry.name] = max(rate, rates.get(entry.name, 0.0))
    pairs = [sorted(pair) for pair in backend.target.qargs or () if len(pair or ()) == 2]
    found = {frozenset((a, b)): rates.get(f"zz_{a}{b}", rates.get(f"zz_{b}{a}")) for a, b in pairs}
    return {pair: rate for pair, rate in found.items() if rate}


def layer_scale(backend: BackendV2) -> float | None:
    """The factor on the gates' errors that would give the layer fidelity that IBM reports.

    That is the process fidelity of one gate on each coupler of a long chain, run in two layers.
    """
    properties = _device_properties(backend)
    values = {entry.name: entry.value for entry in getattr(properties, "general", ())}
    chains = [
        (chain["qubits"], values[chain["name"]])
        for chain in getattr(properties, "general_qlists", None) or ()
        if chain["name"].startswith("lf_") and 0 < values.get(chain["name"], 0) < 1
    ]
    target = backend.target
    gate = next((name for name in ("cz", "ecr", "cx") if name in target), None)
    if not (chains and gate):
        return None
    qubits, fidelity = max(chains, key=lambda chain: len(chain[0]))
    chances = [
        max(error_chance(target, gate, pair), error_chance(target, gate, pair[::-1]))
        for pair in pairwise(qubits)
    ]
    # A coupler that has died since the chain was measured says nothing of it.
    losses = [-log1p(-chance) for chance in chances if 0 < chance < 1]
    return -log(fidelity) / (fmean(losses) * len(chances)) if losses else None


def repetition_delay(backend: BackendV2) -> float | None:
    """The seconds that a device waits between shots, if it says."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration or backend, "default_rep_delay", None)


def qpu_seconds(
    circuit: QuantumCircuit, target: Target, delay: float | None, shots: int, jobs: int
) -> float | None:
    """The device time of shots that each wait ``delay``, or None if the target lacks a timing."""
    try:
        seconds = circuit.estimate_duration(target)
    except QiskitError:
        return None
    return shots * (seconds + (delay or 0.0)) + jobs * _JOB_SECONDS
