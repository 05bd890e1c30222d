"""What the learners return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap
from uncertainties import UFloat

from ..algebra._dense import expectations
from ..circuits.rotations._angles import eighths
from ..circuits.rotations._form import RotationForm
from ..circuits.rotations._product import ProductState
from ..circuits.shortening._shorten import short_circuit
from ..cuts._hidden_cut import summary
from ..hamiltonians._logarithm import hamiltonian_of
from ..hamiltonians._terms import observable
from ..support._arguments import nonzero
from ..support._saving import (
    added,
    decode_clifford,
    decode_state,
    decode_ufloats,
    encode_clifford,
    encode_state,
    encode_ufloats,
)
from ..support._tableau import pauli_string
from ..support.display._figures import bloch_figure, rotation_figure
from ..support.display._html import html_table
from ._learned import _Learned, decode_rotations
from .comparison._differences import Ran
from .comparison._pairing import Decomposed
from .comparison._result import Comparison, letters_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class LearnedState(_Learned):
    """A state, as :class:`StateLearner` found it.

    Attributes:
        circuit: Prepares the state, up to global phase, in standard gates.
        fidelity_bound: With confidence 1 - delta, the state that ran has at least this fidelity
            with ``circuit``'s. It is measured on fresh shots.
        converged: Whether the bound reached 1 - epsilon^2.
        hidden_cut: The structure.
        shots: The shots of all stages.
        experiment_data: The data of each stage, in order. Equality ignores it.
        factors: The state of each block of ``hidden_cut.partition``.
        confirmed: Whether the answer has a fidelity of 0.97 with the circuit that ran, its noise
            aside: by the bound, or because the shots fit and ``coherent_fidelity`` is above that by
            two standard errors. Where that is None, as in a deep circuit, it says only that no gate
            is missing or wrong. ``print`` says which.
        doubts: What was not confirmed, what that means, and what to do. Both are None in a result
            of format 1.
        angle_resolution: In radians, the size from which a stray rotation on the single copy that
            was checked would have been noticed 9 times in 10: as a doubt, or by :meth:`compare`.
            It speaks of the rotations that ``coherent_fidelity`` counts, and ``print`` gives the
            figure for others. It is pi where the shots show nothing of it. A rotation that leaves
            the state partly as it is counts by its effect.
        shared_angle_resolution: The same for a rotation in the circuit itself, and so in both
            copies. Both are None in a result of format 1 or 2.
        physical_qubits: Where each qubit of the single copy started. The bound, the verdict and
            :meth:`compare` speak of these. None on a backend with no layout, and before format 4.
        coherent_fidelity: The fidelity between ``circuit`` and the unitary part of what the single
            copy ran, its noise aside, with its standard error. It counts every small rotation on
            one qubit or one coupled pair, also those too small to be seen singly, and any ZZ on
            other pairs that the shots resolve. None if no probes measured it: where the bound is
            enough, in deep circuits, and before format 4.
    """

    factors: tuple[Statevector, ...]

    @property
    def magic(self) -> float:
        """The answer's stabilizer Rényi entropy M2, in bits. A T state has log2(4/3).

        It is -log2 of the sum of <P>^4 / 2^n over all Paulis, which adds up over the blocks.
        """
        shares = ((expectations(state.data) ** 4).sum() / state.dim for state in self.factors)
        return max(0.0, -float(sum(map(np.log2, shares))))

    def expectation_value(self, operator: Pauli | str | SparsePauliOp) -> float | complex:
        """The mean of an operator in the answer, at any width.

        Args:
            operator: A ``Pauli``, its label or a ``SparsePauliOp``, on all the qubits.

        Returns:
            The mean. It is a ``float`` if the coefficients are real.

        Raises:
            InvalidInputError: If it is no such operator, or has another width.
        """
        terms, cut = observable(operator, self.circuit.num_qubits), self.hidden_cut
        factors = {block: state.data for block, state in zip(cut.partition, self.factors)}
        mean = complex(terms.coeffs @ ProductState(cut.clifford, factors).means(terms.paulis))
        return mean if terms.coeffs.imag.any() else mean.real

    def plot(self) -> Figure:
        """Draw the factors' Bloch vectors. ``hidden_cut.plot()`` draws the structure.

        Returns:
            A Matplotlib figure.
        """
        return self._titled(bloch_figure(self.factors))

    def compare(self, circuit: QuantumCircuit | Self, *, tolerance: float = 0.0) -> Comparison:
        """What differs from the state that a circuit was meant to prepare.

        It is the test of :meth:`LearnedUnitary.compare`. A state shows less than a unitary does,
        so a difference more often has ``alternatives``.

        Args:
            circuit: The intended circuit. Or another result of this kind, and then the errors of
                both are allowed for.
            tolerance: An angle within this many radians of the intended one is no difference.

        Returns:
            The differences, and what could not have been seen.

        Raises:
            InvalidInputError: If ``circuit`` has another width, or is too entangled to simulate.
        """
        return self._compared(circuit, tolerance)

    def synthesize(
        self, coupling_map: CouplingMap | Sequence[Sequence[int]] | None = None
    ) -> QuantumCircuit:
        """A short circuit that prepares the state, for running it again.

        It is worked out from the answer alone, and is the same every time. It never has more CZs
        than routing ``circuit`` would give it.

        Args:
            coupling_map: The couplers among qubits 0 to n - 1, as a ``CouplingMap`` or a list of
                pairs. None couples all.

        Returns:
            Single-qubit gates, and CZs on those couplers. On zeros it equals ``circuit`` up to
            global phase, with every qubit in its own place.

        Raises:
            InvalidInputError: If the map has another size, or does not connect qubits that must
                interact.
        """
        return short_circuit(self.circuit, coupling_map, on_zeros=True)

    def __repr__(self) -> str:
        return self._describe(summary(self.hidden_cut))

    def _repr_html_(self) -> str:
        return self._facts(summary(self.hidden_cut))

    def _encode(self) -> dict[str, Any]:
        return super()._encode() | {"factors": [encode_state(state) for state in self.factors]}

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(**cls._common(saved), factors=tuple(map(decode_state, saved["factors"])))


@dataclass(frozen=True, eq=False, repr=False)
class LearnedUnitary(_Learned):
    """A unitary, as :class:`DopedUnitaryLearner` found it.

    Attributes:
        circuit: Equals the unitary up to global phase: ``PauliProductRotationGate``\\ s, then the
            Clifford in standard gates.
        fidelity_bound: With confidence 1 - delta, what ran has at least this process fidelity
            with ``circuit``. It is measured on fresh shots.
        converged: Whether the bound reached 1 - epsilon^2.
        hidden_cut: The structure of the Choi state.
        shots: The shots of all stages.
        experiment_data: The data of each stage, in order. Equality ignores it.
        rotations: Pairs (P, angle), each exp(-i angle P / 2), applied in this order.
        clifford: Applied after the rotations.
        measured_angles: Each rotation's angle before any snapping, with a standard error that
            covers shot noise and uneven damping.
        confirmed: Whether the answer has a fidelity of 0.97 with the circuit that ran, its noise
            aside: by the bound, or because the shots fit and ``coherent_fidelity`` is above that by
            two standard errors. Where that is None, as in a deep circuit, it says only that no gate
            is missing or wrong. Under ``angles="clifford_t"``, it may say only that no stray
            rotation reaches 0.35 rad. ``print`` says which.
        doubts: What was not confirmed, what that means, and what to do. These three are None in a
            result of format 1.
        angle_resolution: In radians, the size from which a stray rotation on the single copy that
            was checked would have been noticed 9 times in 10: as a doubt, or by :meth:`compare`.
            It speaks of the rotations that ``coherent_fidelity`` counts, and ``print`` gives the
            figure for others. It is pi where the shots show nothing of it.
        shared_angle_resolution: The same for a rotation in the circuit itself, and so in both
            copies. Both are None in a result of format 1 or 2.
        physical_qubits: Where each qubit of the single copy started. The bound, the verdict and
            :meth:`compare` speak of these. None on a backend with no layout, and before format 4.
        coherent_fidelity: The fidelity between ``circuit`` and the unitary part of what the single
            copy ran, its noise aside, with its standard error. It counts every small rotation on
            one qubit or one coupled pair, also those too small to be seen singly, and any ZZ on
            other pairs that the shots resolve. None if no probes measured it: where the bound is
            enough, in deep circuits, and before format 4.
    """

    rotations: tuple[tuple[Pauli, float], ...]
    clifford: Clifford
    measured_angles: tuple[UFloat, ...] | None = field(default=None, kw_only=True)

    @property
    def t_count(self) -> int | None:
        """The rotations by an odd multiple of pi/4, or None if another angle occurs.

        It is None too for an exact answer with finer angles. A Toffoli gate with three controls
        is one: it has a T circuit only with the help of another qubit.
        """
        counts = [eighths(angle) for _, angle in self.rotations]
        return None if None in counts else sum(count % 2 for count in counts if count)

    def hamiltonian(self, time: float) -> SparsePauliOp:
        """The traceless H with U = exp(-i H time), with the terms that the shots resolve.

        Energies are known only modulo 2 pi / time, so each block takes those of least spread. A
        term is kept if it lies so many standard errors from zero that 1 run in 100 has a false
        one. Its own error is about that of ``measured_angles`` over twice the time.

        Args:
            time: How long the evolution was.

        Returns:
            The Hamiltonian. It is only as good as the answer, so look at ``confirmed``.

        Raises:
            InvalidInputError: If the time is zero, or no finite number.
            NotLearnableError: If the rotations tie more than 10 qubits into one block.

        Warns:
            HiddenCutWarning: If a block's phases fill more than half of the circle. They may then
                have wrapped. Phases can also wrap and land close together, which no shot shows.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> circuit = QuantumCircuit(2)
            >>> _ = circuit.rzz(2 * 0.8 * 0.25, 0, 1)
            >>> found = DopedUnitaryLearner(circuit, seed=1).run().hamiltonian(0.25)
            >>> found.paulis.to_labels(), found.coeffs.real.round(1).tolist()
            (['ZZ'], [0.8])
        """
        form = RotationForm.from_paulis(self.rotations, self.clifford)
        errors = [angle.std_dev for angle in self.measured_angles or ()]
        return hamiltonian_of(form, errors, nonzero("time", time))

    def plot(self) -> Figure:
        """Draw each rotation's axis, and its angle as returned and as measured.

        Returns:
            A Matplotlib figure.
        """
        return self._titled(
            rotation_figure(self.rotations, self.measured_angles, self.circuit.num_qubits)
        )

    def compare(self, circuit: QuantumCircuit | Self, *, tolerance: float = 0.0) -> Comparison:
        """What differs from the circuit that was intended, at any width.

        The null hypothesis is that the shots came from ``circuit``, under noise. It is rejected in
        about 1% of such runs. The differences are then the fewest changes that it finds to fit: of
        a gate's angle, by a stray rotation on the qubits of a gate, or of one Clifford gate.

        Args:
            circuit: The intended circuit. Or another result of this kind, and then the errors of
                both are allowed for.
            tolerance: An angle within this many radians of the intended one, error bars allowed
                for, is no difference. Nor is a stray rotation that small.

        Returns:
            The differences, and what could not have been seen.

        Raises:
            InvalidInputError: If ``circuit`` is not a unitary on as many qubits.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> intended, ran = QuantumCircuit(1), QuantumCircuit(1)
            >>> _ = intended.h(0), intended.t(0), ran.h(0), ran.rz(0.94, 0)
            >>> print(DopedUnitaryLearner(ran, seed=1).run().compare(intended))
            Comparison(1 difference)
            The t at instruction 1 turned by 0.9... +/- 0.0..., not by 0.785.
            Resolution: ...
        """
        return self._compared(circuit, tolerance)

    def _ran(self) -> Ran:
        answer = self.rotations, self.clifford, self.measured_angles, self.hidden_cut
        return replace(super()._ran(), decompose=partial(Decomposed, *answer))

    def synthesize(
        self, coupling_map: CouplingMap | Sequence[Sequence[int]] | None = None
    ) -> QuantumCircuit:
        """A short circuit for the unitary, for running it again.

        It is worked out from the answer alone, and is the same every time. It never has more CZs
        than routing ``circuit`` would give it. An answer with a generic block has many rotations,
        and stays far longer than the circuit that ran.

        Args:
            coupling_map: The couplers among qubits 0 to n - 1, as a ``CouplingMap`` or a list of
                pairs. None couples all.

        Returns:
            Single-qubit gates, and CZs on those couplers. It equals ``circuit`` up to global
            phase, with every qubit in its own place.

        Raises:
            InvalidInputError: If the map has another size, or does not connect qubits that must
                interact.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> circuit = QuantumCircuit(3)
            >>> _ = circuit.cx(0, 1), circuit.t(1), circuit.h(1), circuit.cx(1, 2)
            >>> learned = DopedUnitaryLearner(circuit, seed=1).run()
            >>> learned.synthesize([(0, 1), (1, 2)]).count_ops()["cz"]
            2
        """
        return short_circuit(self.circuit, coupling_map, on_zeros=False)

    def _content(self) -> str:
        if self.t_count is not None:
            return f"T count {self.t_count}"
        return f"{len(self.rotations)} rotation{'s' * (len(self.rotations) > 1)}"

    def __repr__(self) -> str:
        return self._describe(self._content())

    def _repr_html_(self) -> str:
        measured = chain((f"{angle:+.3f}" for angle in self.measured_angles or ()), repeat(""))
        rows = (
            (letters_of(pauli_string(np.append(axis.x, axis.z))), f"{angle:+.3f}", seen)
            for (axis, angle), seen in zip(self.rotations, measured)
        )
        header = "Axis, on the input", "Angle", "As measured"
        return self._facts(self._content()) + html_table("Rotations", rows, header)

    def _encode(self) -> dict[str, Any]:
        return super()._encode() | {
            "rotations": [[pauli.to_label(), angle] for pauli, angle in self.rotations],
            "clifford": encode_clifford(self.clifford),
            "measured_angles": encode_ufloats(self.measured_angles),
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        return cls(
            **cls._common(saved),
            rotations=decode_rotations(saved["rotations"], len(saved["clifford"]) // 2),
            clifford=decode_clifford(saved["clifford"]),
            measured_angles=decode_ufloats(added(saved, "measured_angles", 2)),
        )
