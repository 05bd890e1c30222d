"""A user's state, checked, as a source of Bell shots."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ...algebra._gf2 import Bits
from ...support._errors import InvalidInputError
from ...support._memory import free_memory
from ...support.display._progress import progress
from ._chain import ChainSampler, as_vector, right_canonical
from ._libraries import library_of, library_tensors, not_open
from ._vector import VectorSampler

# At these limits a shot of a long chain, or of the vector, takes about a tenth of a second.
MAX_VECTOR_QUBITS, MAX_BOND = 26, 256
_TERMS_PER_CUBE = 0.06  # A site with bonds of d takes as long as so many times d^3 vector entries.
_BATCH_TERMS = 2e8  # The work between two steps of the progress bar, in vector entries.
_QUICK_TERMS = 1e10
_SITE_TERMS = 500  # What a site costs at the least.
_KINDS = (
    "Give a Statevector, a flat array, arrays indexed (left, 2, right), or the matrix product "
    "state of quimb, TeNPy or Aer."
)


def is_state(value: Any) -> bool:
    """Whether something that is no circuit was likely meant as a state."""
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], np.ndarray | list | float | complex)
    is_flat = isinstance(value, np.ndarray) and value.ndim == 1
    return is_flat or isinstance(value, Statevector) or bool(library_of(value))


class StateSource:
    """Draws exact Bell shots of two copies of a state.

    Raises:
        InvalidInputError: If it is no state of qubits, or is past a limit.
    """

    def __init__(self, state: Any, max_qubits: float = np.inf) -> None:
        tensors = _tensors(state)
        self._sampler: VectorSampler | ChainSampler
        if tensors is None:
            self._sampler = VectorSampler(_unit_vector(state))
            self.num_qubits = self._sampler.num_qubits
            self._terms = 2.0**self.num_qubits
            return
        self.num_qubits = len(tensors)
        _check_chain(tensors, max_qubits)
        tensors = right_canonical([_finite(tensor) for tensor in tensors])
        self._terms = sum(_TERMS_PER_CUBE * len(tensor) ** 3 + _SITE_TERMS for tensor in tensors)
        if self.num_qubits <= MAX_VECTOR_QUBITS and 2**self.num_qubits < self._terms:
            self._sampler, self._terms = VectorSampler(as_vector(tensors)), 2.0**self.num_qubits
        else:
            self._sampler = ChainSampler(tensors)

    def quick_shots(self) -> float:
        """How many take some five seconds."""
        return _QUICK_TERMS / self._terms

    def draw(self, shots: int, rng: np.random.Generator) -> Bits:
        if (size := 2 * self.num_qubits * shots) > free_memory() / 4:
            raise InvalidInputError(
                f"{shots:,} shots of {self.num_qubits} qubits take {size / 1e9:,.1f} GB, and "
                "several times that to work on. Ask for fewer."
            )
        bits = np.empty((shots, 2 * self.num_qubits), np.uint8)
        step = max(16, int(_BATCH_TERMS / (self._terms + _SITE_TERMS)))
        for start in progress("Drawing shots", range(0, shots, step)):
            bits[start : start + step] = self._sampler.draw(min(step, shots - start), rng)
        return bits


def _numbers(value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biufc" or not array.ndim:
        raise InvalidInputError(f"This {type(value).__name__} is no array of numbers. {_KINDS}")
    return array


def _finite(array: np.ndarray) -> np.ndarray:
    """In double precision, and real if it can be, which makes shots four times as fast."""
    if not np.isfinite(array).all():
        raise InvalidInputError(
            "The state has entries that are not finite: NaN or infinity. Check what computed it."
        )
    return array.astype(complex) if array.imag.any() else array.real.astype(float)


def _not_qubits(site: int, dimension: int) -> InvalidInputError:
    return InvalidInputError(
        f"Site {site} has the local dimension {dimension}, and only qubits, with 2, will do. "
        "Encode each site in qubits. An array of a site is indexed (left, 2, right)."
    )


def _tensors(state: Any) -> list[np.ndarray] | None:
    """None for a vector."""
    if isinstance(state, Statevector):
        for site, dimension in enumerate(state.dims()):
            if dimension != 2:
                raise _not_qubits(site, dimension)
        return None
    if (tensors := library_tensors(state)) is not None:
        return [_numbers(tensor) for tensor in tensors]
    if isinstance(state, QuantumCircuit):
        raise InvalidInputError(
            "A QuantumCircuit is no state. Give Statevector(circuit), or run the circuit with "
            "StateLearner or BellSamplingExperiment."
        )
    if isinstance(state, str | bytes) or not isinstance(state, Sequence | np.ndarray):
        raise InvalidInputError(f"A {type(state).__name__} is no pure state's amplitudes. {_KINDS}")
    if isinstance(state, np.ndarray) and state.dtype != object and state.ndim != 4:
        return None
    if not np.iterable(state) or not len(state) or np.isscalar(state[0]):
        return None
    return [_numbers(tensor) for tensor in state]


def _unit_vector(state: Any) -> np.ndarray:
    vector = _numbers(state.data if isinstance(state, Statevector) else state)
    if vector.ndim != 1:
        raise InvalidInputError(
            f"An array of shape {vector.shape} is no flat state vector. Flatten a pure state so "
            "that qubit 0 is the lowest bit of the index. quimb and TeNPy have site 0 highest."
        )
    if len(vector) < 2 or len(vector) & (len(vector) - 1):
        raise InvalidInputError(
            f"A vector of length {len(vector):,} is no state of qubits, whose local dimension is "
            "2. Give all 2^n amplitudes."
        )
    if len(vector) > 1 << MAX_VECTOR_QUBITS:
        raise InvalidInputError(
            f"The vector has {len(vector).bit_length() - 1} qubits, and the limit is "
            f"{MAX_VECTOR_QUBITS}. Give a matrix product state."
        )
    vector = _finite(vector)
    if not (largest := np.abs(vector).max()):
        raise InvalidInputError("The state has norm zero. Give one that is not zero.")
    vector /= largest  # So that the norm neither overflows nor vanishes.
    return vector / np.linalg.norm(vector)


def _check_chain(tensors: Sequence[np.ndarray], max_qubits: float) -> None:
    for site, tensor in enumerate(tensors):
        if tensor.ndim != 3 or not tensor.size:
            raise InvalidInputError(
                f"Site {site} has the shape {tensor.shape}. Index each array (left, 2, right), "
                "with bonds of 1 at the two ends. For quimb's state give the object itself."
            )
        if tensor.shape[1] != 2:
            raise _not_qubits(site, tensor.shape[1])
    for site, (first, second) in enumerate(pairwise(tensors)):
        if first.shape[2] != len(second):
            raise InvalidInputError(
                f"Site {site} has a right bond of {first.shape[2]}, and site {site + 1} a left "
                f"bond of {len(second)}. Index each array (left, 2, right)."
            )
    if (ends := (len(tensors[0]), tensors[-1].shape[2])) != (1, 1):
        raise not_open(f"periodic or infinite, since its end bonds are {ends[0]} and {ends[1]}")
    if len(tensors) > max_qubits:
        raise InvalidInputError(
            f"The chain has {len(tensors):,} sites, and the limit is {max_qubits}. Give a shorter "
            "one. BellSamples.from_state takes any length."
        )
    if (bond := max(map(len, tensors))) > MAX_BOND and len(tensors) > MAX_VECTOR_QUBITS:
        raise InvalidInputError(
            f"The bond dimension is {bond:,}, and past {MAX_VECTOR_QUBITS} sites the limit is "
            f"{MAX_BOND}. Truncate the state."
        )
