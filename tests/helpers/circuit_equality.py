"""Checks of a learned circuit that use none of the package."""

import numpy as np
import stim
from qiskit.quantum_info import Operator, random_statevector, state_fidelity
from scipy.stats import chi2_contingency

from .planted_states import STIM_NAMES


def process_fidelity(first, second):
    return abs(np.vdot(Operator(first).data, Operator(second).data)) ** 2 / 4**first.num_qubits


def cancels(original, learned):
    """Whether two circuits of Cliffords and T rotations are equal, at any width.

    It writes ``original`` and then the inverse of ``learned`` as rotations and a last Clifford.
    Each new rotation must meet its twin through those that commute with it, and leave a Clifford.
    """
    n = original.num_qubits
    frame, pending = stim.TableauSimulator(), []
    frame.set_num_qubits(n)
    for circuit in (original, learned.inverse()):
        for gate in circuit.data:
            qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
            if gate.name in ("ccx", "u"):
                return False
            if gate.name == "t":
                letters, sign = "Z", 1
            elif gate.name in ("pauli_product_rotation", "rx", "ry", "rz"):
                letters, sign = gate.name[1].upper(), gate.params[0] / (np.pi / 4)
                if gate.name == "pauli_product_rotation":
                    letters = gate.operation.pauli().to_label()[::-1]
                if abs(abs(sign) - 1) > 1e-12:
                    return False
            else:
                name = STIM_NAMES.get(gate.name, gate.name.upper())
                frame.do(stim.CircuitInstruction(name, qubits))
                continue
            physical = stim.PauliString(n)
            for qubit, letter in zip(qubits, letters):
                physical[qubit] = letter
            physical *= round(sign)
            axis = frame.current_inverse_tableau()(physical)
            blocker = (
                k
                for k in range(len(pending))[::-1]
                if not pending[k].commutes(axis) or pending[k] in (axis, -axis)
            )
            index = next(blocker, None)
            if index is None or not pending[index].commutes(axis):
                pending.append(axis)
            elif pending.pop(index) == axis:
                frame.do(stim.Circuit(f"SPP {_product(physical)}"))
    return not pending and frame.current_inverse_tableau() == stim.Tableau(n)


def _product(pauli):
    factors = "*".join(f"{'IXYZ'[pauli[q]]}{q}" for q in pauli.pauli_indices())
    return ("!" if pauli.sign == -1 else "") + factors


def is_same_unitary(original, learned):
    """By cancelling T gates, or else on a random state, which tells any two unitaries apart."""
    if cancels(original, learned):
        return True
    if original.num_qubits > 20:
        return False
    state = random_statevector(2**original.num_qubits, seed=1)
    ends = [state.evolve(c.decompose("pauli_product_rotation")) for c in (original, learned)]
    return state_fidelity(*ends) > 1 - 1e-9


def same_distribution(first, second):
    """A chi-squared test of two sets of counts, at a level of 0.1%."""
    keys = sorted({*first, *second})
    return (
        chi2_contingency([[c.get(key, 0) for key in keys] for c in (first, second)]).pvalue > 1e-3
    )
