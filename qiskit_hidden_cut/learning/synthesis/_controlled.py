"""A factor as Paulis that are controlled on some of its qubits.

Such a gate need not act last. Its Pauli has a part on the output and a part on the reference, so if
its controls can be written on either side alone, it is one gate that acts last and one that acts
first. That is how an adder computes a carry early and uncomputes it late.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import pi

import numpy as np
import stim

from ...algebra._dense import qubit_count
from ...algebra._gf2 import Bits, from_integers, to_integers
from ...algebra._walsh import signs
from ._fit import Estimate, Rotations
from ._polynomials import exact_angles
from ._stabilizer_states import evolved, nearest_stabilizer


@dataclass(frozen=True)
class Controlled:
    """``change`` applied to the state with these phases on every basis state.

    Attributes:
        change: A Clifford that leaves the controls, the low qubits, alone.
        flips: For each other qubit, whether each value of the controls applies its Z.
        controls: The rest: an estimate of the controls' own state.
    """

    change: stim.Tableau
    flips: Bits
    controls: Estimate

    def gate(self, target: int) -> Rotations:
        """The controlled Z of one target, counted from 0, as commuting rotations."""
        flips, controls = self.flips[target], qubit_count(self.controls.vector)
        angles, size = exact_angles(pi * np.append(0 * flips, flips)), controls + len(self.flips)
        return [
            ((z % len(flips) | z >> controls << controls + target) << size, float(angle))
            for z, angle in enumerate(angles)
            if z and angle
        ]

    def vector(self, phases: np.ndarray) -> np.ndarray:
        """The factor before ``change``, given exact phases of the controls."""
        targets = np.arange(1 << len(self.flips))[:, None]
        amplitudes = signs(targets & to_integers(self.flips.T)) * np.exp(1j * phases)
        return amplitudes.ravel() / np.sqrt(amplitudes.size)


def as_controlled(estimate: Estimate, controls: int) -> Controlled | None:
    """The form, if each value of the low qubits leaves one stabilizer state, up to a Pauli."""
    targets = qubit_count(estimate.vector) - controls
    first = estimate.vector.reshape(1 << targets, -1)[:, 0]
    prepare = stim.Tableau(controls) + nearest_stabilizer(first / np.linalg.norm(first))[1]
    branches = evolved(estimate.vector, prepare.inverse()).reshape(1 << targets, -1)
    outcomes = np.abs(branches).argmax(axis=0)
    amplitudes = branches[outcomes, np.arange(1 << controls)]
    if np.abs(amplitudes).sum() ** 2 / len(amplitudes) < 1 - estimate.allowed_infidelity():
        return None
    for target in range(targets):
        prepare.prepend(stim.Tableau.from_named_gate("H"), [controls + target])
    rest = Estimate(amplitudes / np.linalg.norm(amplitudes), estimate.variance, estimate.loss)
    return Controlled(prepare, from_integers(outcomes, targets).T, rest)
