"""Bell samples."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import stim
from numpy.typing import ArrayLike
from qiskit.exceptions import QiskitError
from qiskit.primitives import BitArray
from qiskit.quantum_info import Clifford, Pauli
from uncertainties import UFloat

from ...algebra._gf2 import Bits
from ...support._arguments import Seed, generator, instance, integer, qubit_list
from ...support._errors import InvalidInputError
from ...support._saving import Saved, added, decode_bits, encode_bits, optional
from ...support._tableau import matrix_of, pauli_of
from ..states._source import StateSource
from ._code import Selection, check_reading, checked_code, pooled, select
from ._entropies import bond_entropies
from ._keys import MAX_SHOTS, checked_bits, read_counts, read_keys
from ._outcomes import is_odd, restrict, violations
from ._paulis import Paulis, pauli_rows
from ._tally import Tally


class BellSamples(Saved):
    """The outcomes of Bell measurements on two copies of a state of n qubits.

    Copy A is on qubits 0..n-1 and copy B on n..2n-1. The readout is CX(i, n+i), H(i), then qubit
    j into clbit j. Only the distinct outcomes and their counts are kept, so order is lost and a
    large count costs no memory. ``samples + other`` pools two sets.

    Args:
        bits: An array of 0 and 1 with shape (shots, 2n). Column j is clbit j.

    Attributes:
        source: From :func:`read_samples`, how the file was read, in words. From :meth:`logical`,
            the share of the shots that was kept. Otherwise None.

    Example:
        >>> samples = BellSamples.from_counts({"00": 50, "01": 25, "10": 25})  # A T state.
        >>> samples.purity().nominal_value, samples.pauli_weight("X").nominal_value
        (1.0, 0.5)
    """

    source: str | None = None
    _selection: Selection | None = None

    def __init__(self, bits: ArrayLike) -> None:
        array = checked_bits(bits)
        self._store(array, np.ones(len(array), np.int64))

    def _store(self, bits: Bits, counts: np.ndarray) -> None:
        width = bits.shape[1]
        if not counts.any() or not width:
            raise InvalidInputError(
                "There are no shots: the input is empty. Check that the job ran."
            )
        if width % 2:
            raise InvalidInputError(
                f"The outcomes have an odd width, {width} bits. A Bell measurement gives two bits "
                "for each qubit: remove any other clbits."
            )
        self._tally = Tally(bits, counts)

    @classmethod
    def _weighted(cls, bits: Bits, counts: np.ndarray, selection: Selection | None = None) -> Self:
        samples = cls.__new__(cls)
        samples._store(bits, counts)
        if selection:
            samples._selection, samples.source = selection, selection.words(samples.shots)
        return samples

    @classmethod
    def from_counts(cls, counts: Mapping[Any, Any], *, num_qubits: int | None = None) -> Self:
        """Read counts whose keys are binary, spaced, ``0b``, hex or integers, clbit 0 last.

        Args:
            counts: How often each outcome occurred.
            num_qubits: The size n of one copy. It is needed where keys do not show their width.

        Returns:
            The samples.

        Raises:
            InvalidInputError: For probabilities, negative counts, or odd or mixed widths.
        """
        return cls._weighted(*read_counts(counts, _width(num_qubits)))

    @classmethod
    def from_memory(cls, memory: Iterable[Any], *, num_qubits: int | None = None) -> Self:
        """Read one key for each shot, written as for :meth:`from_counts`.

        Args:
            memory: The outcome of each shot.
            num_qubits: The size n of one copy. It is needed where keys do not show their width.

        Returns:
            The samples.

        Raises:
            InvalidInputError: If it is empty, or has odd or mixed widths.
        """
        if isinstance(memory, str | bytes | Mapping) or not isinstance(memory, Iterable):
            raise InvalidInputError(
                f"memory must be a list of outcomes, not a {type(memory).__name__}. "
                "For counts use from_counts."
            )
        return cls(read_keys(list(memory), _width(num_qubits)))

    @classmethod
    def from_bit_array(cls, bit_array: BitArray) -> Self:
        """Read the ``BitArray`` of one circuit from a ``SamplerV2`` result.

        Args:
            bit_array: The shots of one register of 2n bits.

        Returns:
            The samples.

        Raises:
            InvalidInputError: If it is no ``BitArray`` of one circuit, or its width is odd.
        """
        instance("bit_array", bit_array, BitArray, "Pass result[0].join_data().")
        if bit_array.size > 1:
            raise InvalidInputError(
                f"bit_array has shape {bit_array.shape}, so it holds the shots of several "
                "circuits. Index it to choose one."
            )
        octets = bit_array.array.reshape(-1, bit_array.array.shape[-1])[:, ::-1]
        return cls(np.unpackbits(octets, axis=1, count=bit_array.num_bits, bitorder="little"))

    @classmethod
    def from_state(cls, state: Any, shots: int, *, seed: Seed = None) -> Self:
        """Draw Bell shots of two copies of a state that the computer holds.

        The chances are the exact ones, in single precision.

        Args:
            state: A ``Statevector`` or a flat array, of up to 26 qubits. Or a matrix product state
                with site i as qubit i: arrays indexed (left, 2, right), quimb's or TeNPy's own
                object, or what Aer's ``save_matrix_product_state`` gives. Past 26 sites its bond
                dimension is at most 256. Any gauge and norm will do.
            shots: How many to draw.
            seed: Makes them repeatable.

        Returns:
            The samples.

        Raises:
            InvalidInputError: If the sites are not qubits, the chain is periodic or infinite, an
                entry is not finite, or the state is past a limit.

        Example:
            >>> BellSamples.from_state([1, 0, 0, 1], 100, seed=1).pauli_weight("XX").nominal_value
            1.0
        """
        shots, rng = integer("shots", shots), generator(seed)
        return cls(StateSource(state).draw(shots, rng))

    @property
    def num_qubits(self) -> int:
        """The number of qubits in one copy."""
        return self._tally.num_qubits

    @property
    def shots(self) -> int:
        """The number of shots. Each used two copies of the state."""
        return self._tally.shots

    def purity(self, qubits: Sequence[int] | None = None) -> UFloat:
        """Tr(rho_A^2) of the given qubits, by default all, with its standard error.

        Args:
            qubits: Some of the qubits 0 to n - 1 of one copy.

        Returns:
            The estimate, as a ``UFloat``.

        Raises:
            InvalidInputError: If a qubit is out of range, or listed twice.
        """
        return self._tally.mean(is_odd(restrict(self._tally.rows(), self._chosen(qubits))))

    def _chosen(self, qubits: Sequence[int] | None) -> Sequence[int]:
        chosen = range(self.num_qubits) if qubits is None else qubit_list("qubits", qubits)
        if max(chosen, default=0) >= self.num_qubits:
            raise InvalidInputError(
                f"qubits {list(chosen)} must be below {self.num_qubits}, the size of one copy."
            )
        return chosen

    def entropies(self, qubits: Sequence[int] | None = None) -> tuple[UFloat, ...]:
        """The Rényi-2 entropy across each bond of a line of qubits, in bits.

        That is -log2 of the purity of the qubits before the bond. It measures entanglement if
        the listed qubits together are pure. N shots resolve up to about log2(N) / 2 - 1 bits. Past
        that the value is this limit, and its error reaches to the most that those qubits can have.

        Args:
            qubits: The line, in order. By default all the qubits.

        Returns:
            A ``UFloat`` for each bond, so one fewer than there are qubits.

        Raises:
            InvalidInputError: If a qubit is out of range, or listed twice.
        """
        return bond_entropies(self._tally, self._chosen(qubits))

    def in_frame(self, clifford: Clifford) -> Self:
        """The same shots, as those of the state with a Clifford undone.

        Args:
            clifford: A ``Clifford`` on n qubits, such as a cut's.

        Returns:
            New samples, of the state with ``clifford.adjoint()`` applied.

        Raises:
            InvalidInputError: If it is no ``Clifford`` on n qubits.
        """
        instance("clifford", clifford, Clifford, "Give cut.clifford, or Clifford(circuit).")
        if clifford.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"The Clifford acts on {clifford.num_qubits} qubits. Give one on {self.num_qubits}."
            )
        frame = matrix_of(clifford)
        selection = self._selection and self._selection.in_frame(frame)
        return self._weighted(violations(self._tally.rows(), frame), self._tally.counts, selection)

    def pauli_weight(self, pauli: Pauli | str) -> UFloat:
        """<P>^2 with its standard error. The Pauli's phase is ignored.

        Args:
            pauli: A ``Pauli`` on n qubits, or its label. stim's object will do, or its string with
                a ``_`` in it.

        Returns:
            The estimate, as a ``UFloat``.

        Raises:
            InvalidInputError: If it is no Pauli on n qubits.
        """
        if isinstance(pauli, stim.PauliString) or (isinstance(pauli, str) and "_" in pauli):
            pauli = pauli_of(pauli_rows("Paulis", [pauli], self.num_qubits)[0])
        try:
            operator = Pauli(pauli)
        except (QiskitError, TypeError) as error:
            raise InvalidInputError(f"{pauli!r} is not a Pauli or a label like 'XIZ'.") from error
        if operator.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"The Pauli acts on {operator.num_qubits} qubits. Give one on {self.num_qubits}."
            )
        vector = np.concatenate([operator.x, operator.z]).astype(np.uint8)
        return self._tally.mean(violations(self._tally.rows(), vector[None])[:, 0])

    def reordered(self, *, reverse_bits: bool = False, interleaved: bool = False) -> Self:
        """The samples of data that was recorded in another bit order.

        Args:
            reverse_bits: The keys had clbit 0 first, not last. This is undone first.
            interleaved: Clbit 2i held qubit i of copy A, and clbit 2i + 1 that of copy B.

        Returns:
            New samples, in the usual order.
        """
        rows = self._tally.rows()[:, ::-1] if reverse_bits else self._tally.rows()
        if interleaved:
            rows = np.hstack([rows[:, ::2], rows[:, 1::2]])
        return self._weighted(rows, self._tally.counts, self._selection)

    def logical(self, stabilizers: Paulis, logicals: Paulis | None = None) -> Self:
        """The Bell samples of a stabilizer code's logical qubits.

        It keeps the shots on which the two copies have the same syndrome. Their purity and Pauli
        weights are means over the syndromes, each weighted by the square of its probability. The
        bound of a cut that is found in them speaks of the logical state at the likeliest syndrome.

        Args:
            stabilizers: The code's generators, which may be redundant. They are a ``PauliList`` or
                labels, with qubit 0 last. Or they are stim's objects or strings, a check matrix
                [X | Z], or a CSS code's pair (Hx, Hz), all with qubit 0 first. Strings count as
                stim's if one has a ``_``. Signs do not matter. To find them from these same shots,
                use ``logical=True`` in :func:`find_hidden_cut`, which keeps that search apart from
                the bound.
            logicals: Each logical X and then each logical Z, in one of those forms. None chooses
                them.

        Returns:
            Samples of the logical qubits, whose ``source`` gives the share that was kept.

        Raises:
            InvalidInputError: If the stabilizers do not commute or leave no logical qubit, or if
                the logicals do not pair up.
            InsufficientSamplesError: If no shot is left.

        Warns:
            HiddenCutWarning: If the code would keep far more shots with its qubits in the opposite
                order, or its strings could be either Qiskit's or stim's.

        Example:
            >>> counts = {"0000": 40, "1100": 20, "0001": 20, "0100": 20}
            >>> BellSamples.from_counts(counts).logical(["ZZ"]).source
            'the 80 of 100 shots (80%) whose two copies have the same syndrome'
        """
        generators, operators, given = checked_code(stabilizers, logicals, self.num_qubits)
        check_reading(self._tally, given)
        rows, counts, selection = select(self._tally, generators, operators)
        earlier = self._selection
        samples = self._weighted(rows, counts, earlier.then(selection) if earlier else selection)
        samples.source = f"{samples.source}{'; the code has qubit 0 first' * given.is_first}"
        return samples

    def __add__(self, other: BellSamples) -> Self:
        if not isinstance(other, BellSamples):
            return NotImplemented
        if other.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"Cannot pool samples of {self.num_qubits} and of {other.num_qubits} qubits. "
                "Pool only shots of the same circuit."
            )
        if self.shots + other.shots > MAX_SHOTS:
            raise InvalidInputError("The counts add up to more than 2^62 shots.")
        rows = np.vstack([self._tally.rows(), other._tally.rows()])
        counts = np.concatenate([self._tally.counts, other._tally.counts])
        return self._weighted(rows, counts, pooled(self._selection, other._selection))

    def __repr__(self) -> str:
        return f"BellSamples({self.num_qubits} qubits, {self.shots:,} shots)"

    def _encode(self) -> dict[str, Any]:
        return {
            "num_qubits": self.num_qubits,
            "outcomes": encode_bits(self._tally.rows()),
            "counts": self._tally.counts.tolist(),
            "selection": optional(asdict, self._selection),
        }

    @classmethod
    def _decode(cls, saved: dict[str, Any]) -> Self:
        counts = np.array([integer("A count", count) for count in saved["counts"]], np.int64)
        selection = optional(Selection.decode, added(saved, "selection", 4))
        if selection and not (selection.total >= counts.sum() and selection.dropped_norm >= 0):
            raise ValueError("its counts of kept and dropped shots do not fit together")
        rows = decode_bits(saved["outcomes"], 2 * saved["num_qubits"])
        return cls._weighted(rows, counts, selection)


def _width(num_qubits: int | None) -> int | None:
    return None if num_qubits is None else 2 * integer("num_qubits", num_qubits)


def tally_of(samples: BellSamples) -> Tally:
    """The shots behind a ``samples`` argument."""
    instance(
        "samples",
        samples,
        BellSamples,
        "Build it with BellSamples.from_counts, or from a state with BellSamples.from_state.",
    )
    return samples._tally


def selection_of(samples: BellSamples) -> Selection | None:
    """How logical samples were chosen. None for physical ones."""
    return samples._selection


def weighted_samples(bits: Bits, counts: np.ndarray) -> BellSamples:
    return BellSamples._weighted(bits, counts)
