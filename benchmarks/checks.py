"""``confirmed``, the resolutions and ``compare``, held against the truth."""

import numpy as np
from qiskit import QuantumCircuit

from tests.helpers.circuit_families import ising_steps
from tests.helpers.layered_circuits import (
    layered,
    rehearsed,
    with_long_t,
    with_wrong_clifford,
)
from tests.helpers.small_coherent_device import CoherentLadder
from tests.helpers.verdict_runs import (
    Stray,
    is_noticed,
    quietly,
    shared_error,
    single_copy_error,
)

from .report import FIRST_SEED, in_parallel, share, table


def _run(is_shared, n, angle, seed, **options):
    circuit = layered(n, 4 if is_shared else 2, seed)
    stray = Stray.drawn(circuit, angle, seed, None if is_shared else "cz")
    return (
        circuit,
        stray,
        (shared_error if is_shared else single_copy_error)(circuit, stray, seed, **options),
    )


def _named(is_shared, n, seed):
    """Whether it is the one difference, with its axis and gate, and whether a sign is wrong."""
    rng = np.random.default_rng([seed, 1])
    circuit, stray, learned = _run(is_shared, n, rng.choice([-1, 1]) * rng.uniform(0.15, 0.5), seed)
    judged = [stray.judge(circuit, found) for found in learned.compare(circuit).differences]
    return len(judged) == 1 and judged[0][0], any(is_wrong for _, is_wrong in judged)


def _noticed(is_shared, n, asked, seed):
    """Whether a run with no error is left alone, and one at that run's resolution is noticed."""
    options = {"angle_resolution": asked, "max_shots": 400_000}
    circuit, _, clean = _run(is_shared, n, 0.0, seed, **options)
    learned = _run(is_shared, n, clean.angle_resolution, seed, **options)[2]
    return not is_noticed(clean, circuit), is_noticed(learned, circuit), clean.angle_resolution


def planted():
    rows = []
    for name, is_shared, widths, runs in (
        ("On one copy, n = 3 or 4", False, (3, 4), 30),
        ("In the circuit, n = 3 to 8", True, (3, 5, 8), 30),
        ("In the circuit, n = 20", True, (20,), 6),
    ):
        cases = [(is_shared, widths[k % len(widths)], FIRST_SEED + k) for k in range(runs)]
        rows.append([name, *map(share, zip(*in_parallel(_named, cases)))])
    table("planted", ["A stray rotation by 0.15 to 0.5", "Named rightly", "Wrong sign"], rows)
    rows = []
    for asked, runs in ((None, 10), (0.1, 5)):
        cases = [
            (is_shared, 4, asked, FIRST_SEED + k)
            for k in range(runs)
            for is_shared in (False, True)
        ]
        quiet, noticed, figures = zip(*in_parallel(_noticed, cases))
        rows.append([asked or "Nothing", f"{np.median(figures):.2f}", share(noticed), share(quiet)])
    header = [
        "Asked for",
        "Median resolution",
        "A rotation by that is noticed",
        "With none, nothing is",
    ]
    table("noticed", header, rows)


def _is_named(excess, seed):
    circuit = ising_steps(3, 2, 0.4, 0.3)
    index, ran = seed % len(circuit), circuit.copy()
    gate = circuit.data[index].operation
    ran.data[index] = ran.data[index].replace(gate.base_class(gate.params[0] + excess))
    differences = rehearsed(ran, "Fez", seed, verify=False).compare(circuit).differences
    return [(d.kind, d.instruction) for d in differences] == [("angle", index)] * bool(excess)


def _three_are_named(seed):
    rng, circuit = np.random.default_rng(seed), ising_steps(3, 2, 0.4, 0.3)
    indices, ran = sorted(rng.choice(len(circuit), 3, replace=False).tolist()), circuit.copy()
    for index in indices:
        gate = circuit.data[index].operation
        ran.data[index] = ran.data[index].replace(gate.base_class(gate.params[0] + 0.5))
    differences = rehearsed(ran, "Fez", seed, verify=False).compare(circuit).differences
    return [(d.kind, d.instruction) for d in differences] == [("angle", k) for k in indices]


def _gate_is_named(seed):
    circuit = layered(4, 4, seed)
    ran, index = with_wrong_clifford(circuit, seed)
    found = rehearsed(ran, "Fez", seed, verify=False).compare(circuit).differences
    return len(found) == 1 and index in (found[0].instruction, *found[0].alternatives)


def _runs_agree(excess, seed):
    """Two runs of a circuit with free angles. In one of them, an angle may be off."""
    circuit = layered(4, 2, seed)
    runs = (with_long_t(circuit, angle, seed)[0] for angle in (0.3, 0.3 + excess))
    first, second = (
        rehearsed(own, "Fez", seed + 500 * k, verify=False) for k, own in enumerate(runs)
    )
    return len(second.compare(first).differences) == bool(excess)


def _is_same_on_a_ladder(seed):
    circuit = layered(4, 4, seed)
    learned = quietly(circuit, CoherentLadder(4, seed, coupler=0.015), True, seed, verify=False)
    return all(d.kind != "clifford" for d in learned.compare(circuit).differences)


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
        ("Two Trotter steps on 3 qubits are equal to themselves", 20, _is_named, (0,)),
        ("One of their angles that is 0.4 off is the only difference", 20, _is_named, (0.4,)),
        ("Three that are 0.5 off are the only differences", 10, _three_are_named, ()),
        ("A Clifford gate that is missing or wrong is the only difference", 20, _gate_is_named, ()),
        ("Two runs of one circuit are equal", 10, _runs_agree, (0,)),
        (
            "An angle that has drifted by 0.15 between them is the only difference",
            10,
            _runs_agree,
            (0.15,),
        ),
        (
            "A ladder's own small errors are never called another circuit",
            10,
            _is_same_on_a_ladder,
            (),
        ),
        ("With pulses 1% too long, two standard errors cover a T's angle", 20, _is_covered, ()),
    ):
        holds = in_parallel(function, [(*arguments, FIRST_SEED + k) for k in range(runs)])
        rows.append([name, share(np.hstack(holds))])
    table("comparisons", ["Claim", "Holds in"], rows)
