"""Where the single copy runs: on the user's qubits, or else on the best that are found."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import shortest_path

from ...circuits._input import own_qubits
from ...support._errors import InvalidInputError
from ..calibration._calibration import has_couplers
from ._compile import Compiler
from ._device import capacity
from ._site import Site

_ELSEWHERE = "Transpile it for this backend as it is now, or pass the circuit as it was before."


class SingleCopy:
    """One copy of the user's gates. Every stage that runs it does so on the same qubits.

    Args:
        circuit: As the user gave it. ``gates`` is its flat form.
        given: The user's ``physical_qubits``: one for each qubit, or all of the Bell circuit's.
        bell_qubits: Gives those of the Bell circuit, once that is placed.
        earlier: Where a resumed run has shots of it. It stays there, if those qubits still work.

    Attributes:
        label: Tells shots on a transpiled circuit's own qubits from shots of its gates elsewhere.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        gates: QuantumCircuit,
        backend: BackendV2 | None,
        given: tuple[int, ...] | None,
        bell_qubits: Callable[[], Sequence[int]],
        earlier: Sequence[int] = (),
    ) -> None:
        self._earlier = tuple(earlier)
        self.gates, self._backend, self._bell_qubits = gates, backend, bell_qubits
        self._is_coupled = has_couplers(backend and backend.target)
        brought = brought_qubits(circuit, backend)
        self._chosen, self.label = given or brought, ""
        if backend is None or (given and len(given) > gates.num_qubits):
            return
        if brought and given and given != brought[: len(given)]:
            raise InvalidInputError(
                f"The circuit was put on the physical qubits {list(brought)}, and physical_qubits "
                f"is {list(given)}. Leave physical_qubits out, or pass the circuit as it was "
                "before it was transpiled."
            )
        if brought:
            self._chosen, self.label = brought, f" on {list(brought)}"
            check_in_place(gates, brought, backend)
        elif given and len(given) == gates.num_qubits:
            _check_range("physical_qubits includes", given, backend, "Choose others.")

    @cached_property
    def qubits(self) -> tuple[int, ...] | None:
        """Where each of its qubits starts, and then any more that routing may use."""
        if self._chosen or not self._is_coupled:
            return self._chosen
        if (
            self._earlier
            and Compiler(self.gates, 1, self._backend, {}).two_qubit_gates(self._earlier) < inf
        ):
            return self._earlier
        return single_copy_layout(self.gates, self._backend, self._bell_qubits())

    @cached_property
    def with_references(self) -> tuple[int, ...] | None:
        """The same for its Choi state."""
        n, qubits = self.gates.num_qubits, self.qubits
        if qubits is None or len(qubits) >= 2 * n:
            return qubits
        return _with_references(qubits, self._backend)

    def site(self, qubits: Sequence[int]) -> Site:
        """As it runs in a stage on these qubits."""
        try:
            return Compiler(self.gates, 1, self._backend, {}).site(qubits)
        except InvalidInputError:  # A resumed run's qubits have broken since, so no route is known.
            starts = qubits[: self.gates.num_qubits]
            return Site(self.gates, tuple(starts), tuple(range(len(starts))))

    @property
    def has_layout(self) -> bool:
        return bool(self._chosen or self._is_coupled)


def device_width(backend: BackendV2 | None) -> int | None:
    """The qubits of a backend on which it matters where a circuit runs."""
    if backend is None:
        return None
    matters = has_couplers(backend.target) or getattr(backend.options, "noise_model", None)
    return backend.target.num_qubits if matters else None


def brought_qubits(circuit: QuantumCircuit, backend: BackendV2 | None) -> tuple[int, ...] | None:
    """Those that a transpiled circuit was put on, if it matters on this backend."""
    width = device_width(backend)
    qubits = own_qubits(circuit, width) if width else None
    if qubits and backend and not has_couplers(backend.target):
        # Aer's noise may be that of a wider device, and then it cannot be asked for those qubits.
        return qubits if max(qubits) < (capacity(backend) or inf) else None
    return qubits


def _check_range(subject: str, qubits: Sequence[int], backend: BackendV2, remedy: str) -> None:
    if max(qubits) >= (size := capacity(backend) or inf):
        raise InvalidInputError(
            f"{subject} {max(qubits)}, and {backend.name} has only qubits 0 to {size - 1}. {remedy}"
        )


def check_in_place(gates: QuantumCircuit, qubits: Sequence[int], backend: BackendV2) -> None:
    """Refuse a transpiled circuit's gates unless they run on its qubits with no further swap."""
    _check_range("The circuit was put on physical qubit", qubits, backend, _ELSEWHERE)
    if fault := Compiler(gates, 1, backend, {}).fault_on(qubits):
        raise InvalidInputError(
            f"The circuit cannot run where it was put: on {backend.name}, {fault}. {_ELSEWHERE}"
        )


def single_copy_layout(
    gates: QuantumCircuit, backend: BackendV2, bell_qubits: Sequence[int]
) -> tuple[int, ...]:
    """The Bell stage's qubits, copy A first, unless a place of its own saves the circuit swaps."""
    compiler = Compiler(gates, 1, backend, {})
    own = compiler.choose_layout(None)
    return min(tuple(bell_qubits), own, key=compiler.two_qubit_gates)


def _with_references(qubits: Sequence[int], backend: BackendV2) -> tuple[int, ...]:
    """A unitary's qubits, and then the nearest free qubit for the reference of each.

    Whatever lies on the way to a reference is nearer still, and so is a reference too. The set is
    therefore connected wherever it has to be.
    """
    n, device = len(qubits), Compiler(QuantumCircuit(1), 1, backend, {}).device
    if device is None:
        return (*qubits, *[q for q in range(2 * n) if q not in qubits][:n])
    links = np.zeros((device.size, device.size))
    for pair, cost in device.couplers.items():
        links[tuple(pair)] = cost + device.step.mean() + 1e-9  # A zero would be no coupler.
    costs = shortest_path(links, directed=False, indices=list(qubits))
    costs[:, list(qubits)] = inf
    try:
        return (*qubits, *linear_sum_assignment(costs)[1].tolist())
    except ValueError:
        raise InvalidInputError(
            f"The reference needs {n} more qubits, connected by working couplers to "
            f"{list(qubits)}, and {backend.name} has too few. Choose other physical_qubits."
        ) from None
