"""A short circuit for a user, and one for gates of ours that a measurement follows."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from scipy.optimize import linear_sum_assignment

from ...support._errors import UnsimulableError
from ..rotations._form import RotationForm
from ..rotations._reading import rotation_form
from ._graph import Graph, Pairs, coupled
from ._moves import SIZES
from ._remainder import OUTPUT, Remainder
from ._replay import replay
from ._search import DisconnectedError, shortest_steps
from ._transpiled import cz_count, directed, in_czs, merged, routed

_TRIES, _QUICK_TRIES = 15, 2
# The order of m rotations takes m^2 bytes. A generic block of 6 qubits has 4,095.
_MOST_TURNS, _MOST_QUICK_TURNS = 10_000, 1000


def _searched(form: RotationForm, on_zeros: bool, graph: Graph, tries: int) -> QuantumCircuit:
    steps = shortest_steps(Remainder(form, on_zeros), graph, tries)
    return merged(replay(form, on_zeros, steps))


def short_circuit(circuit: QuantumCircuit, coupling_map: Any, on_zeros: bool) -> QuantumCircuit:
    """The circuit, or the state that it makes of zeros, in CZs on a user's coupling map."""
    n, form, options = circuit.num_qubits, rotation_form(circuit), []
    graph = Graph(n, pairs := coupled(coupling_map, n))
    if len(form.rotations) <= _MOST_TURNS:
        options.append(_searched(form, on_zeros, graph, _TRIES))
    plain = merged(in_czs(circuit))
    # Routing only adds gates, so it is seldom worth doing.
    if all(cz_count(plain) < cz_count(option) for option in options) and graph.connects(plain):
        options.append(merged(routed(plain, pairs)))
    if not options:
        raise DisconnectedError("The coupling map is not connected. Add couplers, or pass None.")
    return directed(min(options, key=cz_count), pairs)


def before_measuring(
    circuit: QuantumCircuit, pairs: Pairs, only_to_zeros: bool
) -> tuple[QuantumCircuit, list[int]] | None:
    """A short form on some couplers and where each wire ends in it, or None if there is none.

    With ``only_to_zeros`` it agrees with the circuit just on which state comes out as zeros.
    """
    graph = Graph(n := circuit.num_qubits, pairs)
    with suppress(DisconnectedError, UnsimulableError, QiskitError):
        form = rotation_form(circuit)
        if len(form.rotations) > _MOST_QUICK_TURNS:
            return None
        if only_to_zeros:
            return _searched(form.inverse(), True, graph, _QUICK_TRIES).inverse(), list(range(n))
        ends = _nearest_ends(form.clifford, graph)
        form = RotationForm(form.rotations, form.clifford.then(_permutation(ends)))
        return _searched(form, False, graph, _QUICK_TRIES), ends
    return None


def _nearest_ends(clifford: stim.Tableau, graph: Graph) -> list[int]:
    """A place for each output, near the inputs that it depends on."""
    sizes = SIZES[Remainder(RotationForm((), clifford), on_zeros=False).views[OUTPUT]]
    costs = sizes @ graph.distances.astype(float) ** 2
    return linear_sum_assignment(costs - 1e-3 * np.eye(len(costs)))[1].tolist()


def _permutation(ends: list[int]) -> stim.Tableau:
    same = stim.Tableau(len(ends))
    return stim.Tableau.from_conjugated_generators(
        xs=list(map(same.x_output, ends)), zs=list(map(same.z_output, ends))
    )
