"""Each gate's coherent error."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import hypot, isfinite, sqrt
from numbers import Real
from typing import Any, Self

from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from uncertainties import UFloat
from uncertainties.core import Variable

from ...circuits._flatten import IDLE
from ...circuits._input import own_qubits
from ...support._arguments import instance, integer, qubit_list
from ...support._errors import HiddenCutWarning, InvalidInputError
from ...support._saving import Saved, encode_ufloat, expect
from ...support.display._error_figure import error_figure
from ...support.display._html import html_table
from ...support.display._wording import listed
from ..calibration._timing import Timing
from ._rewriting import as_run, native, steps_on, summed_losses, undone
from ._timeline import ErrorSizes, Pair, pair_of

Part = tuple[str, tuple[int, ...]]  # "coupler", "static_zz", "pulse" or "detuning", and its qubits.
# Standard errors. Undoing a value that is off by one standard error must do more good than harm.
_SIGNIFICANT = 2
_MOST_PRINTED = 10


def value(nominal: float, error: float = 0.0) -> UFloat:
    """As ``ufloat``, which would warn of an exact value."""
    return Variable(float(nominal), float(error))


def _checked(number: Any) -> UFloat:
    if isinstance(number, Real):
        number = value(float(number))
    if not (isinstance(number, UFloat) and isfinite(number.nominal_value + number.std_dev)):
        raise InvalidInputError(f"A gate's error must be a finite number, not {number!r}.")
    return number


def _checked_pair(key: Any) -> Pair:
    qubits = qubit_list("A coupler", key)
    if len(qubits) != 2 or qubits[0] > qubits[1]:
        raise InvalidInputError(f"A coupler must be two qubits, the lower one first, not {key!r}.")
    return pair_of(qubits)


def _checked_angles(angles: Any) -> tuple[UFloat, ...]:
    if not hasattr(angles, "__len__") or len(angles) != 3:
        raise InvalidInputError(f"A coupler has three angles, not {angles!r}.")
    return tuple(map(_checked, angles))


@dataclass(frozen=True, eq=False, repr=False)
class GateErrors(Saved):
    """The coherent errors of some qubits' gates, by physical qubit.

    Each value is a number with its standard error. To plant errors in a rehearsal, build one from
    plain numbers, as in ``GateErrors({(0, 1): (0, 0, 0.1)})``.

    Attributes:
        couplers: For each pair ``(low, high)``, three angles in radians. Each CZ there acts as the
            ideal one, then ``rz`` on low, ``rz`` on high, and ``rzz``. They hold all that the pair
            does during the gate, its static ZZ included.
        pulses: For each qubit, ``sx`` and ``x`` turn by 1 plus this times their angle.
        detunings: For each qubit, f in Hz: a wait of t is ``rz(2 pi f t)``. It is empty, as is
            ``static_zz``, if the backend has no delays or gives no durations.
        static_zz: For each coupled pair among the qubits, f in Hz: a time t is ``rzz(pi f t)``.
        doubts: Where the shots do not fit this model, in words. The values that a doubt names have
            a wide error.
    """

    couplers: Mapping[Pair, tuple[UFloat, ...]] = field(default_factory=dict)
    pulses: Mapping[int, UFloat] = field(default_factory=dict)
    detunings: Mapping[int, UFloat] = field(default_factory=dict)
    static_zz: Mapping[Pair, UFloat] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    _qubits: tuple[int, ...] = ()  # Where each qubit of the measured circuit lies.
    _timing: Timing = field(default_factory=lambda: Timing({}))
    _doubted: frozenset[Part] = frozenset()

    def __post_init__(self) -> None:
        def qubit(key: Any) -> int:
            return integer("A qubit", key, minimum=0)

        checks: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
            "couplers": (_checked_pair, _checked_angles),
            "pulses": (qubit, _checked),
            "detunings": (qubit, _checked),
            "static_zz": (_checked_pair, _checked),
        }
        for name, (key, entry) in checks.items():
            instance(name, given := getattr(self, name), Mapping)
            object.__setattr__(self, name, dict(sorted((key(k), entry(given[k])) for k in given)))

    def as_run(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The circuit with these errors written out, every gate as late as it can be.

        The qubits of a transpiled circuit, or of one that is wider than the measured one, are
        physical qubits. Otherwise qubit i is where the measured circuit's qubit i ran. Gates other
        than ``rz``, ``sx``, ``x`` and ``cz`` are first translated into those.

        Args:
            circuit: Any circuit on these qubits and couplers.

        Returns:
            A circuit on the same qubits, for an ideal simulator. It has no barriers or delays.

        Raises:
            InvalidInputError: If it uses a qubit or a coupler that was not measured.

        Warns:
            HiddenCutWarning: If it uses one that is in doubt.
        """
        gates, places = self._placed(circuit)
        return as_run(gates, places, self._timing, sizes_of(self))

    def corrected(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The circuit with what can be undone for free undone, ready to run.

        Only ``rz`` gates are added, which take no time and have no error. They undo each Z phase
        and detuning that is more than two standard errors from zero. Do not transpile the result
        again, since that may change when its gates run.

        Its ``metadata["left"]`` says what remains, as the sum of a^2 / 4 over the rotations by a:
        ``"zz"``, ``"pulses"``, and ``"z"`` for the phases that were not significant. That is the
        fidelity lost if the rotations do not add up. Repeated ones can cost several times more.

        Args:
            circuit: As for :meth:`as_run`. It may have unbound parameters.

        Returns:
            A circuit on the same qubits, with the same layout.

        Raises:
            InvalidInputError: If it uses a qubit or a coupler that was not measured.

        Warns:
            HiddenCutWarning: If it uses one that is in doubt.
        """

        def is_clear(number: UFloat) -> bool:
            return abs(number.nominal_value) > _SIGNIFICANT * number.std_dev

        gates, places = self._placed(circuit)
        result = undone(gates, places, self._timing, sizes_of(self, is_clear))
        left = sizes_of(self, lambda number: not is_clear(number))
        losses = summed_losses(steps_on(gates, places), self._timing, left)
        names = {"zz": "rzz", "pulses": "rx", "z": "rz"}
        result.metadata = circuit.metadata | {"left": {k: losses[v] for k, v in names.items()}}
        return result

    def _placed(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, tuple[int, ...]]:
        """In the device's gates, and the physical qubit of each of its qubits."""
        instance("circuit", circuit, QuantumCircuit)
        rates = [*self.detunings.values(), *self.static_zz.values()]
        if not self._timing.durations and any(rate.nominal_value for rate in rates):
            raise InvalidInputError(
                "These errors were not measured on a device, so the gates' durations are not "
                "known. Use the gate_errors of a CliffordProductSimulator that was given them."
            )
        places = tuple(range(circuit.num_qubits))
        if circuit.layout is None and "openqasm" in circuit.metadata and own_qubits(circuit):
            places = tuple(circuit.metadata.get("physical_qubits") or places)
        elif circuit.layout is None and len(places) <= len(self._qubits):
            places = places if own_qubits(circuit) else self._qubits[: len(places)]
        gates = native(circuit)
        steps = [(g.name, on) for g, on in steps_on(gates, places) if g.name not in IDLE]
        qubits = {q for _, on in steps for q in on}
        pairs = {pair_of(on) for name, on in steps if name == "cz"}
        if self._qubits and (others := sorted(qubits.difference(self._qubits))):
            raise InvalidInputError(
                f"The circuit uses the physical qubits {listed(others)}, whose errors were not "
                "measured. Run GateErrorExperiment on this circuit."
            )
        if self._qubits and (missing := sorted(pairs.difference(self.couplers))):
            raise InvalidInputError(
                f"The circuit has a gate between the physical qubits {missing[0][0]} and "
                f"{missing[0][1]}, and no CZ was measured there. Transpile the circuit for the "
                "device, and run GateErrorExperiment on the transpiled circuit."
            )
        doubted = [on for kind, on in self._doubted if kind != "coupler" or on in pairs]
        if touched := sorted({q for on in doubted if qubits.issuperset(on) for q in on}):
            warnings.warn(
                f"The errors on the physical qubits {listed(touched)} are in doubt, so the circuit "
                "may run otherwise there. See doubts.",
                HiddenCutWarning,
                stacklevel=3,
            )
        return gates, places

    def plot(self) -> Figure:
        """Draw the chip, with each coupler and each qubit coloured by its error.

        A coupler's colour is the root of the sum of its three angles' squares.

        Returns:
            A Matplotlib figure.
        """
        sizes = sizes_of(self)
        return error_figure(
            {pair: hypot(*angles) for pair, angles in sizes.couplers.items()},
            {qubit: abs(excess) for qubit, excess in sizes.pulses.items()},
            list(self.static_zz),
            {on for kind, on in self._doubted if kind != "static_zz"},
        )

    def _tables(self) -> dict[str, tuple[list[str], list[list[str]]]]:
        """Each with its header and its rows, those in doubt first and then the largest."""

        def rows(kind: str, values: Mapping[Any, Any], form: str) -> list[list[str]]:
            ranked = []
            for key, own in values.items():
                on, own = (key if isinstance(key, tuple) else (key,)), _as_tuple(own)
                cells = [f"{v.nominal_value:+{form}} +/- {v.std_dev:{form}}" for v in own]
                is_doubted, size = (kind, on) in self._doubted, hypot(*(v.n for v in own))
                name = ", ".join(map(str, on)) + " (in doubt)" * is_doubted
                ranked.append((not is_doubted, -size, [name, *cells]))
            return [row for *_, row in sorted(ranked)]

        angles = ["Coupler", "rz on low", "rz on high", "rzz"]
        return {
            "CZ errors, in radians": (angles, rows("coupler", self.couplers, ".4f")),
            "Pulses": (["Qubit", "Relative error"], rows("pulse", self.pulses, ".4f")),
            "Detunings": (["Qubit", "Hz"], rows("detuning", self.detunings, ",.0f")),
            "Static ZZ": (["Pair", "Hz"], rows("static_zz", self.static_zz, ",.0f")),
        }

    def _repr_html_(self) -> str:
        tables = [html_table(name, rows, head) for name, (head, rows) in self._tables().items()]
        return html_table("Doubts", [[doubt] for doubt in self.doubts]) + "".join(tables)

    def __repr__(self) -> str:
        def counted(count: int, noun: str) -> str:
            return f"{count} {noun}{'s' * (count != 1)}"

        text = f"{counted(len(self.pulses), 'qubit')}, {counted(len(self.couplers), 'coupler')}"
        sure = [
            v for p, a in self.couplers.items() if ("coupler", p) not in self._doubted for v in a
        ]
        if sure:
            size = sqrt(sum(v.nominal_value**2 for v in sure) / len(sure))
            error = sorted(v.std_dev for v in sure)[len(sure) // 2]
            text += f": angles of {size:.2g} rad in root mean square"
            text += f", each to about {error:.1g}" * bool(error)
        return f"GateErrors({text}; {counted(len(self.doubts), 'doubt')})"

    def __str__(self) -> str:
        lines = [repr(self), *(f"Doubt: {doubt}" for doubt in self.doubts)]
        for name, (header, rows) in self._tables().items():
            if rows:
                shown = [header, *rows[:_MOST_PRINTED]]
                widths = [max(map(len, column)) for column in zip(*shown)]
                cut = f", the worst {_MOST_PRINTED} of {len(rows)}" * (len(rows) > _MOST_PRINTED)
                lines.append(f"{name}{cut}:")
                lines += ["  " + "  ".join(map(str.rjust, row, widths)) for row in shown]
        return "\n".join(lines)

    def _encode(self) -> dict[str, Any]:
        return {
            "couplers": [[*p, *map(encode_ufloat, own)] for p, own in self.couplers.items()],
            "pulses": [[q, encode_ufloat(own)] for q, own in self.pulses.items()],
            "detunings": [[q, encode_ufloat(own)] for q, own in self.detunings.items()],
            "static_zz": [[*p, encode_ufloat(own)] for p, own in self.static_zz.items()],
            "doubts": list(self.doubts),
            "qubits": list(self._qubits),
            "timing": self._timing.encode(),
            "doubted": [[kind, list(on)] for kind, on in sorted(self._doubted)],
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        def read(pair: list[float]) -> UFloat:
            nominal, error = pair
            return value(nominal, error)

        return cls(
            {(a, b): tuple(map(read, own)) for a, b, *own in expect(saved["couplers"], list)},
            {q: read(own) for q, own in expect(saved["pulses"], list)},
            {q: read(own) for q, own in expect(saved["detunings"], list)},
            {(a, b): read(own) for a, b, own in expect(saved["static_zz"], list)},
            tuple(expect(saved["doubts"], list)),
            tuple(expect(saved["qubits"], list)),
            Timing.decode(saved["timing"]),
            frozenset((expect(k, str), qubit_list(k, on)) for k, on in saved["doubted"]),
        )


def _as_tuple(own: Any) -> tuple[UFloat, ...]:
    return own if isinstance(own, tuple) else (own,)


def sizes_of(errors: GateErrors, keeps: Callable[[UFloat], bool] = lambda _: True) -> ErrorSizes:
    """The plain numbers. Of the Z phases and detunings, only those that ``keeps`` accepts."""

    def kept(number: UFloat) -> float:
        return number.nominal_value if keeps(number) else 0.0

    return ErrorSizes(
        {p: (kept(a), kept(b), zz.nominal_value) for p, (a, b, zz) in errors.couplers.items()},
        {q: own.nominal_value for q, own in errors.pulses.items()},
        {q: kept(own) for q, own in errors.detunings.items()},
        {p: own.nominal_value for p, own in errors.static_zz.items()},
    )


def has_timing(errors: GateErrors) -> bool:
    return bool(errors._timing.durations)
