"""The result of the analysis."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from qiskit.quantum_info import Clifford, PauliList
from uncertainties import UFloat

from ..support._arguments import fraction
from ..support._saving import (
    Saved,
    added,
    decode_clifford,
    decode_ufloat,
    decode_ufloats,
    encode_clifford,
    encode_ufloat,
    encode_ufloats,
    expect,
    field_values,
    optional,
)
from ..support._tableau import clifford_from_matrix, matrix_of
from ..support.display._html import html_table
from ..support.display._wording import plural
from ._cut import Cut
from ._measuring import fingerprint, fresh_bound, measured_fields, on_the_cuts_qubits
from ._qubit_states import bloch_sizes, description, fidelity_with, target_sizes
from .samples._samples import BellSamples, tally_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXACT = "exact"  # The route of noiseless shots.
NEAR, GIVEN = "near", "given"  # Those of disentangle and of certify.
_WITH_WHAT = "with some state of this form"
_SEEN_NOTE = (
    "These are the shots that the cut was found from, so they cannot raise its bound. Certify it "
    "with other shots."
)


def format_bound(bound: float) -> str:
    """A lower bound, rounded down."""
    return f"{int(bound * 1e4) / 1e4:.4f}"


@dataclass(frozen=True, eq=False, repr=False)
class HiddenCut(Saved):
    """The state is ``clifford`` applied to a product over ``partition``.

    Attributes:
        clifford: The frame. Its adjoint disentangles the state.
        partition: The blocks, which cover the qubits 0..n-1 of the frame. Each stabilizer qubit
            is a block of its own.
        stabilizer_qubits: The qubits that are left in a Z eigenstate.
        purities: Tr(rho^2) of each block, as measured, noise included. Under noise they come
            from shots that did not shape the cut.
        fidelity_bound: With confidence 1 - delta, some state of this form has at least this
            fidelity with the sampled one. It is 0.0 where the data prove nothing.
        method: ``"kernel"``, ``"spectral"``, ``"centralizer"`` or ``"exhaustive"``. From
            :func:`disentangle`, ``"kernel"`` or ``"sweeps"``.
        shots: How many shots were analysed.
        route: How the method met the noise: ``"exact"`` (there was none), ``"outliers"`` (the
            kernel with corrupted shots removed), or ``"whole"`` or ``"windows"`` for the
            spectrum. It is ``"near"`` from :func:`disentangle`, and ``"given"`` from
            :meth:`certify`. Except for ``"exact"``, the structure is a best estimate.
        purity: Tr(rho^2) of the whole state.
        resolution: The weakest entanglement that the data could have shown: two blocks that fail
            their swap tests together on a smaller share of error-free shots may look unentangled.
            It is 1 from :meth:`certify`, which looks for none.
        notes: What the data could not settle, in words.
        tilts: For each of ``stabilizer_qubits``, its 1 - <P>^2 with the noise filtered out: zero
            for a true stabilizer, and 1/2 for a T qubit. None in a result of format 1.
        kept: For a cut of logical qubits, the share of the shots whose two copies had the same
            syndrome. ``shots`` counts those, and ``fidelity_bound`` speaks of the logical state at
            the likeliest syndrome. For physical qubits this and the next two are None.
        code: The labels of the stabilizers that gave the syndrome.
        logicals: The labels of each logical X and then each logical Z, on the physical qubits.
            ``clifford`` acts on the qubits that these define.
    """

    clifford: Clifford
    partition: tuple[tuple[int, ...], ...]
    stabilizer_qubits: tuple[int, ...]
    purities: tuple[UFloat, ...]
    fidelity_bound: float
    method: str
    shots: int
    route: str
    purity: UFloat
    resolution: float
    notes: tuple[str, ...] = ()
    _evidence: dict[str, Any] = field(default_factory=dict)
    tilts: tuple[UFloat, ...] | None = None
    kept: UFloat | None = None
    code: tuple[str, ...] | None = None
    logicals: tuple[str, ...] | None = None

    @property
    def stabilizers(self) -> PauliList:
        """The images of Z on ``stabilizer_qubits``. Bell samples do not give their signs."""
        rows = list(self.stabilizer_qubits)
        return PauliList.from_symplectic(self.clifford.stab_z[rows], self.clifford.stab_x[rows])

    @property
    def bloch_sizes(self) -> dict[int, tuple[UFloat, ...]] | None:
        """For each qubit that is a block, the sizes of its Bloch vector's three components.

        The largest is first. They come from all the shots, and noise is included. A T state has
        0.707, 0.707 and 0. None in a result that was saved before these were measured.
        """
        if "violated" not in self._evidence:
            return None
        shots = self._evidence["counted"]
        return {q: bloch_sizes(own, shots) for q, own in violation_counts(self).items()}

    def fidelities_with(self, target: Any) -> dict[int, UFloat] | None:
        """For each qubit that is a block, its fidelity with a state, after the best Clifford.

        It is (1 + r . t) / 2, for ``bloch_sizes`` r and the target's t. That is an estimate from
        all the shots, and it includes the noise of the Bell readout. Bell shots cannot tell a state
        from its complex conjugate. That matters only if t has three different sizes, none of them
        zero, and the value is then for the nearer of the two.

        Args:
            target: A pure state of one qubit: a ``Statevector``, two amplitudes, or a circuit.

        Returns:
            A value with its standard error for each such qubit. None where ``bloch_sizes`` is.

        Raises:
            InvalidInputError: If the target is no such state.

        Example:
            >>> from qiskit_hidden_cut import BellSamples, find_hidden_cut
            >>> samples = BellSamples.from_counts({"00": 2000, "01": 1000, "10": 1000})
            >>> print(f"{find_hidden_cut(samples, seed=1).fidelities_with([1, 0])[0]:.3f}")
            0.854+/-0.005
        """
        sizes = target_sizes(target)
        if "violated" not in self._evidence:
            return None
        shots = self._evidence["counted"]
        return {q: fidelity_with(own, shots, sizes) for q, own in violation_counts(self).items()}

    def describe_blocks(self) -> tuple[str, ...]:
        """Say what each block is, up to Cliffords.

        A single qubit is "a T state", with its fidelity, if its weights are those of one under
        Pauli noise and no stabilizer state could have them. Any other gets its ``bloch_sizes``,
        and the same fidelity.

        Returns:
            A phrase for each block of ``partition``.

        Example:
            >>> from qiskit_hidden_cut import BellSamples, find_hidden_cut
            >>> samples = BellSamples.from_counts({"00": 2000, "01": 1000, "10": 1000})
            >>> find_hidden_cut(samples, seed=1).describe_blocks()
            ('a T state, with fidelity 1.0000+/-0.0040',)
        """
        counts = violation_counts(self)

        def phrase(block: tuple[int, ...]) -> str:
            if block[0] in self.stabilizer_qubits:
                return "a stabilizer state"
            if block[0] in counts:
                return description(counts[block[0]], self._evidence["counted"])
            return f"a block of {plural(len(block), 'qubit')}"

        return tuple(map(phrase, self.partition))

    def certify(self, samples: BellSamples, *, delta: float = 0.01) -> HiddenCut:
        """Hold this cut against other shots, under any noise. Nothing is searched for.

        The bound is valid if the cut was chosen without these shots, and each shot is an
        independent draw of the same two unentangled copies. Errors of the Bell readout count as
        errors of the state. It bounds the fidelity with some product over these blocks, and not
        with the state that the cut was found in.

        Args:
            samples: Bell samples of the same qubits. For a cut of logical qubits, physical ones
                will do.
            delta: The probability that ``fidelity_bound`` may be wrong.

        Returns:
            The same Clifford and blocks, with the purities, tilts and bound of these shots.

        Raises:
            InvalidInputError: If the samples are of other qubits.
        """
        delta, cut = fraction("delta", delta), as_cut(self)
        own = on_the_cuts_qubits(samples, cut.num_qubits, self.code, self.logicals)
        fields = measured_fields(cut, own) | fresh_bound(cut, own, delta)[1]
        fields["evidence"]["seen"] = seen = self._evidence.get("seen")
        if seen == fingerprint(tally_of(own)):
            fields["fidelity_bound"] = min(fields["fidelity_bound"], self.fidelity_bound)
            fields["notes"] += (_SEEN_NOTE,)
        found = certified(
            cut, method=self.method, shots=own.shots, route=GIVEN, resolution=1.0, **fields
        )
        return replace(found, clifford=self.clifford)

    def plot(self) -> Figure:
        """Draw the kernel before and after the change of frame, and the block purities.

        Under noise, the heaviest Paulis stand in place of the kernel. From :func:`disentangle`,
        the entropy across each bond does, before and after.

        Returns:
            A Matplotlib figure.
        """
        from ..support.display._figures import cut_figure

        title = repr(self).removeprefix("HiddenCut(")[:-1].replace(f" {_WITH_WHAT}", "")
        return cut_figure(
            title, self.partition, self.stabilizer_qubits, self.purities, self._evidence
        )

    def _width(self) -> str:
        return plural(self.clifford.num_qubits, "qubit" if self.code is None else "logical qubit")

    def __repr__(self) -> str:
        is_pure = is_noiseless(self) or (self.route == NEAR and self.purity.nominal_value == 1)
        noise = "" if is_pure else f", purity {self.purity:.3f}"
        if self.route not in (EXACT, NEAR, GIVEN):
            noise += f", resolution {self.resolution:.1g}"
        return (
            f"HiddenCut({self._width()}: {summary(self)}; "
            f"fidelity >= {format_bound(self.fidelity_bound)} {_WITH_WHAT}{noise}; "
            f"{self.method} ({self.route}), {self.shots:,} shots"
            f"{'' if self.kept is None else f' ({self.kept.nominal_value:.1%} kept)'}"
            f"{'; see notes' if self.notes else ''})"
        )

    def __str__(self) -> str:
        return "\n".join([repr(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        facts = [
            ("Structure", f"{self._width()}: {summary(self)}"),
            ("Fidelity bound", f"{format_bound(self.fidelity_bound)}, {_WITH_WHAT}"),
            ("Purity", f"{self.purity:.3f}"),
            ("Shots", f"{self.shots:,}, by the {self.route} route"),
            *([] if self.kept is None else [("Share of the shots kept", f"{self.kept:.3f}")]),
            *(("Note", note) for note in self.notes),
        ]
        labels = dict(zip(self.stabilizer_qubits, self.stabilizers.to_labels()))
        blocks = (
            (list(block), f"{purity:.3f}", phrase, labels.get(block[0], ""))
            for block, purity, phrase in zip(self.partition, self.purities, self.describe_blocks())
        )
        header = "Qubits of the frame", "Purity", "Up to Cliffords", "Stabilizer, up to sign"
        return html_table("HiddenCut", facts) + html_table("Blocks", blocks, header)

    def _encode(self) -> dict[str, Any]:
        saved = field_values(self)
        saved["evidence"] = saved.pop("_evidence")
        return saved | {
            "clifford": encode_clifford(self.clifford),
            "purities": [encode_ufloat(purity) for purity in self.purities],
            "purity": encode_ufloat(self.purity),
            "tilts": encode_ufloats(self.tilts),
            "kept": optional(encode_ufloat, self.kept),
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        cut = cls(
            clifford=decode_clifford(saved["clifford"]),
            partition=tuple(tuple(block) for block in saved["partition"]),
            stabilizer_qubits=tuple(saved["stabilizer_qubits"]),
            purities=tuple(decode_ufloat(purity) for purity in saved["purities"]),
            fidelity_bound=float(saved["fidelity_bound"]),
            method=expect(saved["method"], str),
            shots=expect(saved["shots"], int),
            route=expect(saved["route"], str),
            purity=decode_ufloat(saved["purity"]),
            resolution=float(saved["resolution"]),
            notes=tuple(saved["notes"]),
            _evidence=expect(saved["evidence"], dict),
            tilts=decode_ufloats(added(saved, "tilts", 2)),
            kept=optional(decode_ufloat, added(saved, "kept", 4)),
            code=optional(tuple, added(saved, "code", 4)),
            logicals=optional(tuple, added(saved, "logicals", 4)),
        )
        covered = sorted(q for block in cut.partition for q in block)
        if (
            covered != list(range(cut.clifford.num_qubits))
            or len(cut.purities) != len(cut.partition)
            or any((q,) not in cut.partition for q in cut.stabilizer_qubits)
            or (cut.tilts is not None and len(cut.tilts) != len(cut.stabilizer_qubits))
            or not 0 <= cut.fidelity_bound <= 1
        ):
            raise ValueError("its partition, purities, bound and Clifford do not fit together")
        return cut


def is_noiseless(cut: HiddenCut) -> bool:
    """Whether the shots showed no noise, so that the paper's exact algorithm found the cut."""
    return cut.route == EXACT


def as_cut(cut: HiddenCut) -> Cut:
    return Cut(
        matrix_of(cut.clifford),
        cut.partition,
        cut.stabilizer_qubits,
        kernel_size=cut._evidence.get("kernel_size"),
        near_count=cut._evidence.get("near_count", 0),
        unsplit=tuple(cut._evidence.get("unsplit", ())),
    )


def violation_counts(cut: HiddenCut) -> dict[int, list[int]]:
    """For each qubit that is a block, how many shots violate its X, Y and Z."""
    counts = cut._evidence.get("violated", ())
    return {block[0]: own for block, own in zip(cut.partition, counts) if own}


def summary(cut: HiddenCut) -> str:
    """The block sizes, in words."""
    stabilizers = set(cut.stabilizer_qubits)
    sizes = Counter(len(block) for block in cut.partition if block[0] not in stabilizers)
    parts = [f"{plural(sizes[size], 'block')} of {size}" for size in sorted(sizes)[::-1]]
    return ", ".join(parts + ([plural(len(stabilizers), "stabilizer")] if stabilizers else []))


def certified(cut: Cut, evidence: dict[str, Any], **measured: Any) -> HiddenCut:
    """The public form of a cut, with what was measured about it."""
    own = {"kernel_size": cut.kernel_size, "near_count": cut.near_count, "unsplit": [*cut.unsplit]}
    return HiddenCut(
        clifford=clifford_from_matrix(cut.frame),
        partition=tuple(map(tuple, cut.blocks)),
        stabilizer_qubits=cut.stabilizers,
        _evidence=evidence | own,
        **measured,
    )
