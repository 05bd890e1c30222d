"""``confirmed``, the resolutions and ``compare``, held against the truth."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full

from ..coherent import CoherentLadder
from ..devices import layered, rehearsal, rehearsed
from ..families import ising_steps, turned_and_coupled
from ..verdicts import (
    fidelity,
    is_noticed,
    quietly,
    shared_error,
    single_copy_error,
)
from .report import FIRST_SEED, in_parallel, share, table


def _planted(is_shared, n, seed, angle=None, label=None):
    """Whether the error is at or above the run's figure, whether it was noticed, and the figure."""
    angle = angle or np.random.default_rng([seed, 1]).uniform(0.3, 1.0)
    circuit = layered(n, 4 if is_shared else 2, seed)
    if is_shared:
        learned = shared_error(circuit, angle, seed)
    else:
        learned = single_copy_error(circuit, angle, seed, label)
    if learned is None:
        return False, True, np.nan
    figure = learned.shared_angle_resolution if is_shared else learned.angle_resolution
    return angle >= figure, is_noticed(learned, circuit), figure


def planted():
    rows, narrow = [], (3, 4, 3, 4, 5)
    for name, runs, is_shared, widths, fixed in (
        ("On one copy, n = 3 to 5", 100, False, narrow, ()),
        ("`rzz(pi/4)` on one copy, n = 3", 20, False, (3,), (np.pi / 4, "ZZ")),
        ("In the circuit, n = 3 to 5", 100, True, narrow, ()),
        ("In the circuit, n = 20", 20, True, (20,), ()),
    ):
        cases = [(is_shared, widths[k % len(widths)], FIRST_SEED + k, *fixed) for k in range(runs)]
        above, noticed, figures = map(np.array, zip(*in_parallel(_planted, cases)))
        spread = f"{np.nanmedian(figures):.2f}, at most {np.nanmax(figures):.2f}"
        rows.append([name, spread, share(noticed[above]), share(noticed[~above])])
    header = ["Stray rotation", "Resolution: median", "Noticed, at or above it", "Below it"]
    table("planted", header, rows)


def _is_mended(circuit, is_unitary, seed):
    learned = quietly(circuit, rehearsal("Fez"), is_unitary, seed)
    return learned.confirmed and fidelity(learned.circuit, circuit, is_unitary) > 0.99


def _is_named(excess, seed):
    circuit = ising_steps(3, 2, 0.4, 0.3)
    index, ran = seed % len(circuit), circuit.copy()
    gate = circuit.data[index].operation
    ran.data[index] = ran.data[index].replace(gate.base_class(gate.params[0] + excess))
    differences = rehearsed(ran, "Fez", seed).compare(circuit).differences
    return [(d.kind, d.instruction) for d in differences] == [("angle", index)] * bool(excess)


def _stray_is_named(seed):
    step, ran = ising_steps(3, 1, 0.4, 0.3), QuantumCircuit(3)
    ran.rx(0.12, seed % 3)
    comparison = quietly(ran.compose(step), None, True, seed).compare(step)
    return len(comparison.differences) == 1 and f"X{seed % 3} before" in str(comparison)


def _is_covered(seed):
    """Each T's true angle is the one that the device's own over-rotations leave it."""
    circuit, device = QuantumCircuit(2), CoherentLadder(2, seed, coupler=0, pulse=0)
    circuit.t([0, 1])
    circuit.cz(0, 1)
    device.pulses += 0.01
    learned = quietly(circuit, device, True, seed, verify=False)
    return [abs(abs(angle.n) - np.pi / 4) < 2 * angle.s for angle in learned.measured_angles]


def comparisons():
    rows = []
    for name, runs, function, arguments in (
        ("The QFT on 3 qubits is confirmed, over 0.99", 10, _is_mended, (synth_qft_full(3), True)),
        (
            "So is the state of `rx(0.6)` on 4 qubits, then `rzz(0.8)` along the line",
            10,
            _is_mended,
            (turned_and_coupled(4), False),
        ),
        ("Two Trotter steps on 3 qubits are equal to themselves", 20, _is_named, (0,)),
        ("One of their angles that is 0.4 off is the only difference", 20, _is_named, (0.4,)),
        ("With no noise, a stray `rx(0.12)` before a step is named", 12, _stray_is_named, ()),
        ("With pulses 1% too long, two standard errors cover a T's angle", 20, _is_covered, ()),
    ):
        holds = in_parallel(function, [(*arguments, FIRST_SEED + k) for k in range(runs)])
        rows.append([name, share(np.hstack(holds))])
    table("comparisons", ["Claim", "Holds in"], rows)
