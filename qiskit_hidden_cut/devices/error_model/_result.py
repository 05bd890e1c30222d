"""Each gate's coherent error."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import hypot, isfinite, sqrt
from numbers import Real
from typing import Any, Self

from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from uncertainties import UFloat
from uncertainties.core import Variable

from ...support._arguments import instance, integer, qubit_list
from ...support._errors import HiddenCutWarning, InvalidInputError
from ...support._saving import Saved, added, encode_ufloat, expect, optional
from ...support.display._error_figure import error_figure
from ...support.display._html import html_table
from ...support.display._wording import plural
from ..calibration._timing import Timing
from ._applying import ErrorModel, Part
from ._company import Pair, Variants, pair_of
from ._placing import Origin
from ._timeline import ErrorSizes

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
        swaps: For each pair, the size of a in exp(-i a (XX + YY) / 4) for each CZ. Its phase is not
            measured, so :meth:`as_run` and a rehearsal leave it out.
        backend_name: Where the errors were measured.
        measured_at: When, as a ``datetime``: the job's start if the provider tells it, and else its
            submission. IBM recalibrates these phases between jobs, but not within a ``Session``.
            These three are None in a result of format 4, and the last two in a made-up one.
    """

    _not_compared = ("measured_at",)

    couplers: Mapping[Pair, tuple[UFloat, ...]] = field(default_factory=dict)
    pulses: Mapping[int, UFloat] = field(default_factory=dict)
    detunings: Mapping[int, UFloat] = field(default_factory=dict)
    static_zz: Mapping[Pair, UFloat] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    _origin: Origin = field(default_factory=Origin)
    _timing: Timing = field(default_factory=lambda: Timing({}))
    _doubted: frozenset[Part] = frozenset()
    _variants: Mapping[Pair, Variants] = field(default_factory=dict)
    swaps: Mapping[Pair, UFloat] | None = field(default_factory=dict, kw_only=True)
    backend_name: str | None = field(default=None, kw_only=True)
    measured_at: datetime | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        def qubit(key: Any) -> int:
            return integer("A qubit", key, minimum=0)

        checks: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
            "couplers": (_checked_pair, _checked_angles),
            "pulses": (qubit, _checked),
            "detunings": (qubit, _checked),
            "static_zz": (_checked_pair, _checked),
            **({} if self.swaps is None else {"swaps": (_checked_pair, _checked)}),
        }
        for name, (key, entry) in checks.items():
            instance(name, given := getattr(self, name), Mapping)
            object.__setattr__(self, name, dict(sorted((key(k), entry(given[k])) for k in given)))

    def as_run(self, circuit: QuantumCircuit | Sequence[QuantumCircuit]) -> Any:
        """The circuit with these errors written out, every gate as late as it can be.

        The qubits of a transpiled circuit, or of one that is wider than the measured one, are
        physical qubits. Otherwise qubit i is where the measured circuit's qubit i ran. Boxes and
        loops are written out. Gates that a device lacks are translated into ``rz``, ``sx``, ``x``
        and ``cz``.

        Args:
            circuit: Any circuit on these qubits and couplers, or a list of such.

        Returns:
            A circuit on the same qubits, for an ideal simulator, or a list of such. It has no
            barriers or delays.

        Raises:
            InvalidInputError: If it uses a qubit or a coupler that was not measured, or if it is
                unclear which qubits it lies on.

        Warns:
            HiddenCutWarning: If it uses one that is in doubt, or fractional gates, which are left
                ideal.
        """
        return _each(circuit, model_of(self).as_run)

    def corrected(self, circuit: QuantumCircuit | Sequence[QuantumCircuit]) -> Any:
        """The circuit with ``rz`` gates that undo its Z phases, and with nothing else changed.

        They undo each Z phase, detuning and static ZZ with an idle neighbour that is more than two
        standard errors from zero. So transpile first and correct last, in the same ``Session`` as
        the measurement.

        Do not let a sampler twirl or decouple the result. That randomises or echoes the errors
        and leaves the corrections, which is worse than no correction. For expectation values under
        noise, twirling alone usually beats correcting alone. Best is to twirl first, with
        ``pauli_twirl_2q_gates``, and to correct the list of copies. Likewise decouple first.

        Its ``metadata["left"]`` says what remains, as the sum of a^2 / 4 over the rotations by a:
        ``"zz"``, ``"pulses"``, and ``"z"`` for the phases that were not significant. That is the
        fidelity lost if the rotations do not add up. Repeated ones can cost several times more.

        Args:
            circuit: One or a list, on the qubits that :meth:`as_run` describes. It may have unbound
                parameters, boxes, loops and branches.

        Returns:
            A circuit on the same qubits, with the same layout, or a list of such. One that
            OpenQASM put on physical qubits comes back laid out on those.

        Raises:
            InvalidInputError: If none of its qubits was measured, or it is unclear which they are.

        Warns:
            HiddenCutWarning: If some gates were not measured, and are passed through. Also if it
                uses a value that is in doubt, was corrected before, or waits so long that the
                detunings' errors matter.
        """
        return _each(circuit, model_of(self).corrected)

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
            "Swaps, in radians": (["Coupler", "Angle"], rows("coupler", self.swaps or {}, ".3f")),
            "Pulses": (["Qubit", "Relative error"], rows("pulse", self.pulses, ".4f")),
            "Detunings": (["Qubit", "Hz"], rows("detuning", self.detunings, ",.0f")),
            "Static ZZ": (["Pair", "Hz"], rows("static_zz", self.static_zz, ",.0f")),
        }

    def _repr_html_(self) -> str:
        tables = [html_table(name, rows, head) for name, (head, rows) in self._tables().items()]
        doubts = html_table("Doubts", [[doubt] for doubt in self.doubts])
        return (
            html_table("GateErrors", [[line] for line in self._when()]) + doubts + "".join(tables)
        )

    def _when(self) -> list[str]:
        place = f" on {self.backend_name}" if self.backend_name else ""
        time = f" at {self.measured_at:%Y-%m-%d %H:%M %Z}".rstrip() if self.measured_at else ""
        return [f"Measured{place}{time}."] * bool(place or time)

    def __repr__(self) -> str:
        text = f"{plural(len(self.pulses), 'qubit')}, {plural(len(self.couplers), 'coupler')}"
        sure = [
            v for p, a in self.couplers.items() if ("coupler", p) not in self._doubted for v in a
        ]
        if sure:
            size = sqrt(sum(v.nominal_value**2 for v in sure) / len(sure))
            error = sorted(v.std_dev for v in sure)[len(sure) // 2]
            text += f": angles of {size:.2g} rad in root mean square"
            text += f", each to about {error:.1g}" * bool(error)
        return f"GateErrors({text}; {plural(len(self.doubts), 'doubt')})"

    def __str__(self) -> str:
        lines = [repr(self), *self._when(), *(f"Doubt: {doubt}" for doubt in self.doubts)]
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
            "qubits": list(self._origin.qubits),
            "device_width": self._origin.device_width,
            "outline": self._origin.outline,
            "variants": [[*pair, own.encode()] for pair, own in self._variants.items()],
            "swaps": optional(
                lambda swaps: [[*p, encode_ufloat(swaps[p])] for p in swaps], self.swaps
            ),
            "backend_name": self.backend_name,
            "measured_at": optional(datetime.isoformat, self.measured_at),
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
            Origin(
                tuple(expect(saved["qubits"], list)),
                *(optional(int, added(saved, name, 5)) for name in ("device_width", "outline")),
            ),
            Timing.decode(saved["timing"]),
            frozenset((expect(k, str), qubit_list(k, on)) for k, on in saved["doubted"]),
            {(a, b): Variants.decode(own) for a, b, own in added(saved, "variants", 5) or ()},
            swaps=optional(
                lambda rows: {(a, b): read(own) for a, b, own in rows}, added(saved, "swaps", 5)
            ),
            backend_name=added(saved, "backend_name", 5),
            measured_at=optional(datetime.fromisoformat, added(saved, "measured_at", 5)),
        )


def _as_tuple(own: Any) -> tuple[UFloat, ...]:
    return own if isinstance(own, tuple) else (own,)


def _each(given: Any, rewrite: Callable[[QuantumCircuit], tuple[QuantumCircuit, list[str]]]) -> Any:
    """One circuit or a list of them, rewritten. A warning that several share is given once."""
    circuits = given if (is_list := isinstance(given, list | tuple)) else [given]
    for circuit in circuits:
        instance("circuit", circuit, QuantumCircuit, "Give one circuit, or a list of them.")
    results = [rewrite(circuit) for circuit in circuits]
    for message in dict.fromkeys(message for _, messages in results for message in messages):
        warnings.warn(message, HiddenCutWarning, stacklevel=3)
    return [circuit for circuit, _ in results] if is_list else results[0][0]


def sizes_of(errors: GateErrors, is_clear: bool | None = None) -> ErrorSizes:
    """The plain numbers. Of what an ``rz`` can undo, ``is_clear`` picks the significant values,
    or the others. In the first case the static ZZ is such a value, and in the second it is not."""

    def kept(nominal: float, error: float) -> float:
        return nominal if is_clear in (None, abs(nominal) > _SIGNIFICANT * error) else 0.0

    def angles(own: Sequence[tuple[float, float]]) -> tuple[float, ...]:
        return kept(*own[0]), kept(*own[1]), own[2][0]

    return ErrorSizes(
        {pair: angles([(v.n, v.s) for v in own]) for pair, own in errors.couplers.items()},
        {q: own.n for q, own in errors.pulses.items()},
        {q: kept(own.n, own.s) for q, own in errors.detunings.items()},
        {p: kept(own.n, own.s) if is_clear else own.n for p, own in errors.static_zz.items()},
        {p: {c: angles(a) for c, a in own.angles.items()} for p, own in errors._variants.items()},
        {pair: own.nearby for pair, own in errors._variants.items()},
    )


def model_of(errors: GateErrors) -> ErrorModel:
    return ErrorModel(
        sizes_of(errors),
        sizes_of(errors, is_clear=True),
        sizes_of(errors, is_clear=False),
        {qubit: own.std_dev for qubit, own in errors.detunings.items()},
        errors._origin,
        errors._timing,
        errors._doubted,
    )


def has_timing(errors: GateErrors) -> bool:
    return bool(errors._timing.durations)
