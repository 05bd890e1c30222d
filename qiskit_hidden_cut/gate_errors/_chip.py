"""What is measured: a circuit's qubits and couplers on a device, and its layers of CZs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..devices.calibration._calibration import has_couplers, reported_error
from ..devices.calibration._timing import Timing
from ..devices.compiling._compile import Compiler
from ..devices.compiling._device import Device, broken_qubits, coupled_pairs, gates_on
from ..devices.compiling._placement import device_width
from ..devices.error_model._company import Company, Pair, companies, pair_of
from ..devices.error_model._placing import Origin, outline
from ..devices.error_model._rewriting import native, steps_on
from ..support._errors import InvalidInputError
from ..support._saving import FORMAT_VERSION, added, check_version
from ._layers import Layers, coloured, company_in, contrasting, merged, simultaneous


@dataclass(frozen=True)
class Chip:
    """It travels in the job's metadata, so that a later calibration cannot change its meaning.

    Attributes:
        origin: The physical qubit of each qubit of the circuit.
        qubits: Those that work, in the order of the clbits.
        pairs: The coupled pairs among them, whether or not a gate uses them.
        layers: The couplers whose CZs are repeated together. Each is in one layer.
        decays: For each of them, the share of the contrast that a CZ should cost.
        dead: The circuit's couplers that the calibration marks as broken.
        further: More layers, which test whether a CZ's company matters.
        kept: For a coupler that the circuit runs in one measured company only, that layer's index
            in ``all_layers``.
        is_twirled: Whether pulses follow each repeat. Format 4 had none.
    """

    origin: Origin
    qubits: tuple[int, ...]
    pairs: tuple[Pair, ...]
    layers: Layers
    decays: dict[Pair, float]
    dead: tuple[Pair, ...]
    timing: Timing
    further: Layers
    kept: dict[Pair, int]
    is_twirled: bool
    backend_name: str | None

    @property
    def all_layers(self) -> Layers:
        return self.layers + self.further

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {q: [] for q in self.qubits}
        for low, high in self.pairs:
            found[low].append(high)
            found[high].append(low)
        return found

    @cached_property
    def nearby(self) -> dict[Pair, frozenset[int]]:
        """For each coupler, the other qubits that are coupled to either of its own."""
        return {
            (a, b): frozenset({*self.neighbours[a], *self.neighbours[b]} - {a, b})
            for a, b in self.decays
        }

    @cached_property
    def companies(self) -> dict[Pair, dict[Company, int]]:
        """For each coupler, the first of ``all_layers`` that has it in each company."""
        found: dict[Pair, dict[Company, int]] = defaultdict(dict)
        for index, layer in enumerate(self.all_layers):
            for pair in layer:
                found[pair].setdefault(company_in(layer, self.nearby[pair]), index)
        return found

    def layer_seconds(self, layer: int) -> float:
        """A layer lasts as long as its slowest gate."""
        return max(self.timing.gate("cz", pair) for pair in self.all_layers[layer])

    def partners(self, layer: int, sensors: Collection[int]) -> list[int]:
        """The qubits that get the twirl's pulses."""
        pairs = self.all_layers[layer] if self.is_twirled else ()
        return [other for pair in pairs for own, other in (pair, pair[::-1]) if own in sensors]

    def twirl_seconds(self, partners: Sequence[int]) -> float:
        return 2 * max((self.timing.gate("x", [qubit]) for qubit in partners), default=0.0)

    def encode(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "placed": list(self.origin.qubits),
            "device_width": self.origin.device_width,
            "outline": self.origin.outline,
            "qubits": list(self.qubits),
            "pairs": [list(pair) for pair in self.pairs],
            "layers": [[[*pair, self.decays[pair]] for pair in layer] for layer in self.layers],
            "dead": [list(pair) for pair in self.dead],
            "timing": self.timing.encode(),
            "further": [[list(pair) for pair in layer] for layer in self.further],
            "kept": [[*pair, layer] for pair, layer in self.kept.items()],
            "backend_name": self.backend_name,
        }

    @classmethod
    def decode(cls, saved: dict[str, Any]) -> Chip:
        check_version(saved := {"format_version": 4} | saved, "GateErrorExperiment's job")
        return cls(
            Origin(
                tuple(saved["placed"]), *(added(saved, n, 5) for n in ("device_width", "outline"))
            ),
            tuple(saved["qubits"]),
            tuple(map(pair_of, saved["pairs"])),
            tuple(tuple((a, b) for a, b, _ in layer) for layer in saved["layers"]),
            {(a, b): decay for layer in saved["layers"] for a, b, decay in layer},
            tuple(map(pair_of, saved["dead"])),
            Timing.decode(saved["timing"]),
            tuple(tuple(map(pair_of, layer)) for layer in added(saved, "further", 5) or ()),
            {(a, b): layer for a, b, layer in added(saved, "kept", 5) or ()},
            saved["format_version"] >= 5,
            added(saved, "backend_name", 5),
        )


def chip_of(gates: QuantumCircuit | None, placed: Sequence[int], backend: BackendV2 | None) -> Chip:
    """For a circuit whose qubit i starts on ``placed[i]``, or with None for every working coupler.

    Raises:
        InvalidInputError: If it would run in other gates than those whose errors are measured.
    """
    target = None if backend is None else backend.target
    placed = tuple(map(int, placed))  # IBM's encoder takes only plain JSON as metadata.
    broken = broken_qubits(target)
    qubits = tuple(q for q in placed if q not in broken)
    if not qubits:
        raise InvalidInputError(f"Physical qubits {list(placed)} do not work. Choose others.")
    origin = Origin(placed, target and target.num_qubits, None if gates is None else outline(gates))
    own = _on_every_coupler(placed, backend) if gates is None else gates
    if backend is not None:
        _check_gates(own, backend)
    own, wires = native(own), placed
    if has_couplers(target) and not fits(own, placed, target):
        site = Compiler(own, 1, backend, {}).site(placed)
        own, wires = native(site.gates), site.qubits
    together = [{pair_of([wires[q] for q in p]) for p in layer} for layer in simultaneous(own)]
    used = set[Pair]().union(*together)
    working, coupled = used, used
    if target is not None and has_couplers(target):
        couplers = Device(target, {}).couplers
        working, coupled = {p for p in used if frozenset(p) in couplers}, _listed_pairs(target)
    working = {pair for pair in working if broken.isdisjoint(pair)}
    together = [layer & working for layer in together]
    chip = Chip(
        origin,
        qubits,
        tuple(sorted(pair for pair in coupled if {*pair} <= {*qubits})),
        merged(together),
        {pair: _decay(target, pair) for pair in working},
        tuple(sorted(used - working)),
        Timing.of(target, placed),
        (),
        {},
        True,
        backend and backend.name,
    )
    chip = replace(chip, further=contrasting(chip.layers, together, chip.nearby))
    return chip if gates is None else replace(chip, kept=_kept(chip, own, wires))


def _on_every_coupler(placed: Sequence[int], backend: BackendV2 | None) -> QuantumCircuit:
    """A layer of CZs for each colour of the working couplers."""
    circuit, wires = QuantumCircuit(len(placed)), {q: k for k, q in enumerate(placed)}
    if backend is None:
        return circuit
    if not has_couplers(backend.target):
        raise InvalidInputError(
            f"{backend.name} lists no couplers. Give a circuit, whose CZs say which to measure."
        )
    usable = wires.keys() - broken_qubits(backend.target)
    pairs = [pair_of([*pair]) for pair in Device(backend.target, {}).couplers if pair <= usable]
    for layer in coloured(sorted(pairs)):
        for pair in layer:
            circuit.cz(*map(wires.__getitem__, pair))
        circuit.barrier()
    return circuit


def _kept(chip: Chip, gates: QuantumCircuit, wires: Sequence[int]) -> dict[Pair, int]:
    steps, seen = steps_on(gates, wires), defaultdict[Pair, set[Company | None]](set)
    found = companies(steps, chip.timing.schedule(steps).starts, chip.timing, chip.nearby)
    for position, company in found.items():
        seen[pair_of(steps[position][1])].add(company)
    return {
        pair: layer
        for pair, own in sorted(seen.items())
        for company, layer in chip.companies[pair].items()
        if own == {company}
    }


def fits(gates: QuantumCircuit, placed: Sequence[int], target: Target) -> bool:
    """Whether it needs no swap there. The couplers of a broken qubit may have left the target."""
    listed, broken = _listed_pairs(target), broken_qubits(target)
    pairs = {pair_of([placed[q] for q in pair]) for pair in coupled_pairs(native(gates))}
    return all(pair in listed or not broken.isdisjoint(pair) for pair in pairs)


def _listed_pairs(target: Target) -> set[Pair]:
    return {pair_of(on) for on in target.qargs if len(on or ()) == 2}


def _check_gates(gates: QuantumCircuit, backend: BackendV2) -> None:
    target, kinds = backend.target, f"{type(backend)} {backend.name}".lower()
    gateset = getattr(backend, "gateset", None)
    if "ionq" in kinds or (callable(gateset) and gateset() == "qis"):
        raise InvalidInputError(
            f"{backend.name} takes IonQ's abstract gates, and recompiles them: the repeats would "
            "cancel, and every error would read as zero. Use a device that runs rz, sx, x and cz "
            "as they are written."
        )
    entanglers = [name for name in gates_on(target, 2) if name != "cz"]
    if "cz" in target:  # On an ideal simulator it does not matter which gate runs.
        entanglers = [n for n in entanglers if n in gates.count_ops() and device_width(backend)]
    if entanglers and gates.num_nonlocal_gates():
        remedy = (
            "Write the circuit with cz, or get the backend with use_fractional_gates=False."
            if "cz" in target
            else "Use a device whose two-qubit gate is cz."
        )
        raise InvalidInputError(
            f"On {backend.name} the circuit would run {' and '.join(entanglers)} gates, and only "
            f"the errors of cz can be measured. {remedy}"
        )
    needed = ["rz", "sx", "x", "measure", *["cz"] * bool(gates.num_nonlocal_gates())]
    if missing := [name for name in needed if name not in target]:
        raise InvalidInputError(
            f"{backend.name} has no {' and no '.join(missing)}, which the experiment is made of. "
            "Use a device whose gates are rz, sx, x and cz."
        )


def _decay(target: Target | None, pair: Pair) -> float:
    """A depolarizing gate of average infidelity r shrinks each Pauli by 4 r / 3."""
    errors = [reported_error(target, "cz", on) for on in (pair, pair[::-1])] if target else []
    return 4 / 3 * float(max(filter(None, errors), default=0.0))
