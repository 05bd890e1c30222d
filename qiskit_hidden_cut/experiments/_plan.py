"""What a run will cost, and whether it can work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any, Self

from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..cuts.noisy._levels import MAX_WHOLE_QUBITS
from ..cuts.noisy.searches._folding import MAX_FOLDED_QUBITS
from ..devices.calibration._calibration import (
    Noise,
    has_couplers,
    is_calibrated,
    layer_scale,
    qpu_seconds,
    repetition_delay,
    reported_error,
)
from ..devices.compiling._device import coupled_pairs, gates_on
from ..support._arguments import non_negative
from ..support._saving import Saved, added, expect, field_values
from ..support.display._chip_figure import Couplers, chip_figure
from ..support.display._html import html_table, known
from ..support.display._wording import listed

_NOTABLE_SCALE = 1.05  # Below this, it would be printed as 1.0.


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Saved):
    """The Bell stage, or a :class:`GateErrorExperiment`, as it would be submitted.

    Attributes:
        circuits: The compiled circuits.
        shots: The shots of each.
        physical_qubits: Where copy A and then copy B start, or the qubits whose gates are measured.
        two_qubit_gates: The count in the longest compiled circuit, routing included.
        expected_purity: The chance of a shot with no error, by the backend's calibration, or None
            where it has none. Idle time and crosstalk are left out, so a device does worse.
            It is None for gate errors too, which need no shot to be free of error.
        hopeless: Whether the analysis is unlikely to find the cut: that purity is too low, or on a
            wide circuit the Paulis to be found are too faint or too long.
        qpu_seconds: The expected device time of the whole run, with a learner's later stages:
            each shot's gates and repetition delay, and two seconds for each job. None if the
            backend gives no timings.
        jobs: How many times a run that goes well waits in the queue. A provider's limits on shots
            or circuits can split each of these jobs into several, which wait together.
        noise_scale: The factor on the gates' errors that would match the layer fidelity which the
            backend reports, if that is worse than its single gates predict. Give it to
            :meth:`CliffordProductSimulator.from_backend`. Both are None in a plan of format 2.
    """

    circuits: tuple[QuantumCircuit, ...]
    shots: int
    physical_qubits: tuple[int, ...]
    two_qubit_gates: int
    expected_purity: float | None
    hopeless: bool
    qpu_seconds: float | None = None
    jobs: int | None = None
    noise_scale: float | None = None
    _couplers: Couplers = ()
    _single: tuple[int, ...] = ()  # A learner's qubits for its single copy.
    _copies: int = 2  # One where it is no Bell circuit.

    def plot(self) -> Figure:
        """Draw the chip, with the two copies' qubits, and the couplers in use coloured by error.

        A backend that couples all its qubits has no chip, and just the pairs in use are drawn.

        Returns:
            A Matplotlib figure.
        """
        used = {frozenset(pair) for circuit in self.circuits for pair in coupled_pairs(circuit)}
        couplers = self._couplers or [(min(pair), max(pair), 0.0) for pair in used]
        return chip_figure(sorted(couplers), self.physical_qubits, used, self._copies)

    def _repr_html_(self) -> str:
        rows = known({"Qubits": len(self.physical_qubits), "Jobs": self.jobs})
        rows += known(self._places())
        shots: dict[str, object] = {"Circuits": len(self.circuits), "Shots of each": self.shots}
        rows += known({"Bell shots": self.shots} if self._copies == 2 else shots, "{:,}")
        rows += known({"Two-qubit gates": self.two_qubit_gates}, "{:,}")
        rows += known({"Expected purity": self.expected_purity}, "{:.2g}")
        rows += known({"Device time in all": self.qpu_seconds}, "about {:,.0f} s")
        rows += known({"noise_scale for the layer fidelity": self.noise_scale}, "{:.1f}")
        return html_table("Plan", [*rows, ("Looks hopeless", "yes" if self.hopeless else "no")])

    def __repr__(self) -> str:
        purity = "unknown" if self.expected_purity is None else f"{self.expected_purity:.2g}"
        more = "" if self.jobs is None else f"; {self.jobs} job{'s' * (self.jobs > 1)}"
        if self.qpu_seconds is not None:
            more += f"; about {self.qpu_seconds:,.0f} s of QPU time in all"
        if self.noise_scale is not None:
            more += (
                "; the layer fidelity is worse than the single gates predict: rehearse with "
                f"noise_scale={self.noise_scale:.1f}"
            )
        if self._copies == 1:
            return (
                f"Plan({len(self.circuits):,} circuits on {len(self.physical_qubits)} qubits, "
                f"{self.shots:,} shots of each and {self.shots * len(self.circuits):,} in all, up "
                f"to {self.two_qubit_gates:,} two-qubit gates{more})"
            )
        return (
            f"Plan({len(self.circuits)} circuit on {len(self.physical_qubits)} qubits, "
            f"{self.shots:,} shots, {self.two_qubit_gates:,} two-qubit gates, expected purity "
            f"{purity}{', hopeless' if self.hopeless else ''}{more})"
        )

    def __str__(self) -> str:
        places = self._places().items()
        return "\n".join([repr(self), *(f"{name}: {on}." for name, on in places)])

    def _places(self) -> dict[str, object]:
        if self._copies == 1:
            return {"Physical qubits": listed(self.physical_qubits)}
        bell = tuple(sorted(self.physical_qubits)) if self._couplers else ()
        copies = {"the Bell circuit": bell, "the single copy": self._single}
        return {f"Physical qubits of {name}": listed(own) for name, own in copies.items() if own}

    def _encode(self) -> dict[str, Any]:
        saved = field_values(self)
        saved["couplers"] = [list(coupler) for coupler in saved.pop("_couplers")]
        saved["single"] = list(saved.pop("_single"))
        saved["copies"] = saved.pop("_copies")
        return saved

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(
            tuple(expect(circuit, QuantumCircuit) for circuit in saved["circuits"]),
            expect(saved["shots"], int),
            tuple(saved["physical_qubits"]),
            expect(saved["two_qubit_gates"], int),
            saved["expected_purity"],
            expect(saved["hopeless"], bool),
            added(saved, "qpu_seconds", 2),
            added(saved, "jobs", 3),
            added(saved, "noise_scale", 3),
            tuple((int(a), int(b), float(error)) for a, b, error in saved.get("couplers", ())),
            tuple(expect(qubit, int) for qubit in added(saved, "single", 4) or ()),
            saved.get("copies", 2),
        )


def bell_plan(
    circuit: QuantumCircuit,
    shots: int,
    qubits: Sequence[int],
    backend: BackendV2 | None,
    obstacle: Callable[[], str],
    delay: float | None,
) -> tuple[Plan, str]:
    """The plan, and why it is hopeless if it is. ``obstacle`` says that of a search in cones."""
    gates, target = len(coupled_pairs(circuit)), backend and backend.target
    purity = Noise.of(circuit, target).error_free_share() if is_calibrated(target) else None
    n, reason = circuit.num_clbits // 2, ""
    if purity is not None and not _is_easy(n, shots, gates, purity):
        reason = obstacle() if n > MAX_WHOLE_QUBITS else "Use a smaller circuit."
    seconds = backend and qpu_seconds(circuit, target, _waited(backend, delay), shots, jobs=1)
    values = tuple(qubits), gates, purity, bool(reason), seconds, 1, *_of_device(backend)
    return Plan((circuit,), shots, *values), reason


def single_copy_plan(
    circuits: Sequence[QuantumCircuit],
    shots: int,
    qubits: Sequence[int],
    backend: BackendV2 | None,
    delay: float | None,
) -> Plan:
    """The plan of many circuits that go into one job."""
    gates, seconds = max(circuit.num_nonlocal_gates() for circuit in circuits), None
    if backend is not None:
        delay = _waited(backend, delay)
        times = [
            qpu_seconds(circuit, backend.target, delay, shots, jobs=int(k == 0))
            for k, circuit in enumerate(circuits)
        ]
        seconds = None if None in times else sum(filter(None, times))
    values = tuple(qubits), gates, None, False, seconds, 1, *_of_device(backend)
    return Plan(tuple(circuits), shots, *values, _copies=1)


def _waited(backend: BackendV2, chosen: float | None) -> float | None:
    """The seconds between shots: the run option ``rep_delay``, or else the backend's default."""
    return repetition_delay(backend) if chosen is None else non_negative("rep_delay", chosen)


def _of_device(backend: BackendV2 | None) -> tuple[float | None, Couplers]:
    """A plan's ``noise_scale`` and its chip."""
    scale, target = backend and layer_scale(backend), backend and backend.target
    worse = scale if scale and scale > _NOTABLE_SCALE else None
    return worse, _couplers_of(target) if has_couplers(target) else ()


def _couplers_of(target: Target) -> Couplers:
    """Each with the least error of its gates, or with 0 if none is reported."""
    errors: dict[tuple[int, ...], list[float]] = {}
    for name in gates_on(target, 2):
        for pair in filter(None, target[name]):
            errors.setdefault(tuple(sorted(pair)), []).append(
                reported_error(target, name, pair) or 0.0
            )
    return tuple((a, b, float(min(filter(None, own), default=0))) for (a, b), own in errors.items())


def _is_easy(n: int, shots: int, gates: int, purity: float) -> bool:
    """Whether some noisy route reaches this far in the manual's chart, without light cones."""
    if n <= MAX_WHOLE_QUBITS:
        return purity >= 8 / sqrt(shots)
    few_outliers = (1 - purity) * (2 * n + 1) / 2 < 1.3
    shallow = gates <= 12 * n and purity ** (8 / n) > 0.3
    folds = n <= MAX_FOLDED_QUBITS and purity > max(0.12, sqrt(2 ** (n - 9.5) / shots))
    return few_outliers or shallow or folds
