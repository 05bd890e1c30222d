"""Bell shots of a state vector.

The shot (a, b) has the amplitude 2^(-n/2) sum_x (-1)^(a.x) g(x), with g(x) = psi(x) psi(x + b). So
b is the sum of two readings of psi, and a is a reading of g after a Hadamard gate on each qubit.
Those gates are applied one at a time, and each redraws one bit of the reading (Bravyi, Gosset and
Liu, "How to simulate quantum measurement without computing marginals"). That visits each of the
2^n terms once, and stores none.
"""

from __future__ import annotations

import numpy as np

from ...algebra._dense import qubit_count
from ...algebra._echelon import in_threads, thread_count
from ...algebra._gf2 import Bits, from_integers
from ...algebra._jit import jit, popcount

_RUN = 256  # Terms whose signs come from one small table.


@jit
def _signed_sum(
    state: np.ndarray, start: int, size: int, a: int, b: int, signs: np.ndarray
) -> complex:
    """The sum over y below ``size`` of (-1)^(a.y) g(start + y)."""
    total, run = 0j, np.uint64(min(size, _RUN))
    shift = np.uint64(b)  # Unsigned, so no index wraps.
    for offset in range(0, size, _RUN):
        first, part = np.uint64(start + offset), state[0] - state[0]
        for y in range(run):
            x = first + np.uint64(y)
            part += signs[y] * (state[x] * state[x ^ shift])
        total += -part if popcount(offset & a) & 1 else part
    return total


@jit
def _draw(state: np.ndarray, xs: np.ndarray, bs: np.ndarray, uniforms: np.ndarray) -> None:
    """Replace each reading x of the first copy by its shot's a."""
    signs = np.ones(_RUN, np.float32)
    for shot in range(len(xs)):
        x, b, a = xs[shot], bs[shot], 0
        own = complex(state[x] * state[x ^ b])
        for qubit in range(uniforms.shape[1]):
            size = 1 << qubit
            if b >> qubit == 1:  # g(x) = g(x + b) gives the other half.
                other = -own if popcount(a & b) & 1 else own
            else:
                other = _signed_sum(state, (x ^ size) & -size, size, a, b, signs)
            low, high = (other, own) if x & size else (own, other)
            even, odd = abs(low + high) ** 2, abs(low - high) ** 2
            is_odd = uniforms[shot, qubit] * (even + odd) < odd
            own = low - high if is_odd else low + high
            a |= size * is_odd
            if size < _RUN:
                for y in range(size):
                    signs[size + y] = -signs[y] if is_odd else signs[y]
        xs[shot] = a


class VectorSampler:
    """For a unit vector in Qiskit's order."""

    def __init__(self, vector: np.ndarray) -> None:
        self.num_qubits = qubit_count(vector)
        self._state = vector.astype(np.complex64 if np.iscomplexobj(vector) else np.float32)
        self._ends = np.cumsum(np.abs(self._state) ** 2, dtype=float)

    def draw(self, shots: int, rng: np.random.Generator) -> Bits:
        first, second = np.searchsorted(
            self._ends, self._ends[-1] * rng.random((2, shots)), "right"
        )
        b, uniforms = first ^ second, rng.random((shots, self.num_qubits))
        threads = thread_count()
        parts = [np.array_split(array, threads) for array in (first, b, uniforms)]
        in_threads(lambda k: _draw(self._state, *(part[k] for part in parts)), threads)
        return np.hstack([from_integers(half, self.num_qubits) for half in (first, b)])
