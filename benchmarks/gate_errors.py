"""Each gate's error, on a device whose errors are known."""

import numpy as np
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from tests.helpers.gate_error_runs import (
    compiled,
    measured,
    misses,
    on_every_coupler,
    rms,
    transmons,
    trotter,
)
from tests.helpers.small_coherent_device import CZ_ERROR, PULSE_ERROR
from tests.helpers.wide_coherent_device import MAPS, StrayDevice

from .report import FIRST_SEED, in_parallel, share, table

LINE = CouplingMap.from_line


def _covered(off, errors):
    return f"{np.mean(abs(off) < 2 * errors):.0%}"


def _accuracy(spread, precision, seed):
    device = StrayDevice(coupling := MAPS["line"], seed, spread)
    device.cz[list(device.cz)[3]][2] = 0.5
    errors, shots = measured(on_every_coupler(coupling), device, precision=precision)
    off = misses(errors, device)
    del off["swaps"]
    return [
        *(spread, precision, f"{shots:,}"),
        *(f"{rms(off[kind][0]):.5f}" for kind in ("couplers", "pulses")),
        *(f"{rms(off[kind][0]):.0f}" for kind in ("detunings", "static_zz")),
        _covered(*off["couplers"]),
        _covered(*np.hstack(list(off.values()))),
        len(errors.doubts),
    ]


def _transmons(name, advances, seed):
    device = transmons(MAPS[name], seed, advances)
    errors, shots = measured(None, device)
    off = misses(errors, device)
    is_close = abs(off["couplers"][0]).reshape(-1, 3).max(axis=1) < 0.002
    is_sure = [not any(str(pair) in doubt for doubt in errors.doubts) for pair in errors.couplers]
    return [
        *(
            name,
            "advances" if advances else "stands still",
            f"{shots:,}",
            share(is_close & is_sure),
        ),
        *(f"{rms(off['couplers'][0]):.4f}", _covered(*off["couplers"])),
        *(f"{rms(off['swaps'][0]):.3f}", _covered(*off["swaps"]), len(errors.doubts)),
    ]


def on_transmons():
    cases = [(name, advances) for name in MAPS for advances in (False, True)]
    rows = in_parallel(_transmons, [(*case, FIRST_SEED + 50 + k) for k, case in enumerate(cases)])
    header = ["Map", "The swap's phase", "Shots", "Within 0.002, no doubt", "Angles (rad)"]
    table("gate_transmons", [*header, "Covered", "Swaps (rad)", "Covered", "Doubts"], rows)


def accuracy():
    cases = [(0.1, 0.001), (0.05, 0.0003)]
    rows = in_parallel(_accuracy, [(*case, FIRST_SEED + k) for k, case in enumerate(cases)])
    header = ["Spread", "`precision`", "Shots", "Angles (rad)", "Pulses"]
    header += ["Detunings (Hz)", "Static ZZ (Hz)", "Angles covered", "All covered", "Doubts"]
    table("gate_accuracy", header, rows)


def _fault(kind, size, is_like_ibm, seed):
    """Whether the faulty coupler is doubted and covered, and whether anything is doubted."""
    pair, device = (0, 1), StrayDevice(LINE(4), seed)
    device.is_like_ibm = is_like_ibm
    if kind:
        getattr(device, kind)[pair] = np.array(size) if kind == "cz" else size
    errors, _ = measured(None, device)
    changes = device.drifts.get(pair, device.company.get(pair, (0, 0, 0)))
    truths = device.angles(pair) + np.outer([0, 1], changes)
    sizes, bars = np.array([(own.n, own.s) for own in errors.couplers[pair]]).T
    is_doubted = any(str(pair) in doubt for doubt in errors.doubts)
    is_covered = (abs(sizes - truths) < 2 * bars).all()
    return is_doubted, is_covered, is_doubted or is_covered, bool(errors.doubts)


def doubts(runs=10, sound_runs=40):
    faults = {
        "Z phase moves by 0.02 in mid-job, circuit after circuit": ("drifts", (0.02, 0, 0), False),
        "The same, in IBM's order of shots": ("drifts", (0.02, 0, 0), True),
        "ZZ phase moves by 0.003, in IBM's order": ("drifts", (0, 0, 0.003), True),
        "Z phase of 0.02 more in company": ("company", (0.02, 0, 0), False),
        "Swap angle of 0.5": ("swaps", 0.5, False),
        "Leakage of 2% from 11": ("leaks", 0.02, False),
        "Z phase of 3": ("cz", (3.0, 0, 0), False),
    }
    cases = [fault for fault in faults.values() for _ in range(runs)] + [(None, 0, 0)] * sound_runs
    results = in_parallel(_fault, [(*case, FIRST_SEED + 300 + k) for k, case in enumerate(cases)])
    rows = [
        [name, *map(share, np.transpose(results[k * runs :][:runs])[:3])]
        for k, name in enumerate(faults)
    ]
    rows.append(
        ["None: any doubt at all", share([own[3] for own in results[-sound_runs:]]), "", ""]
    )
    table("gate_doubts", ["Fault", "Doubted", "Covered", "Either"], rows)


def _mitigated(spread, seed, n=6, copies=24):
    """For each order of steps, the root mean square error of each qubit's mean Z."""
    device = StrayDevice(LINE(n), seed, spread)
    circuit, target, noise = compiled(trotter(n), device), device.target, NoiseModel()
    errors = measured(circuit, device)[0]
    noise.add_all_qubit_quantum_error(depolarizing_error(CZ_ERROR * 4 / 3, 2), "cz")
    noise.add_all_qubit_quantum_error(depolarizing_error(PULSE_ERROR * 2, 1), "rx")
    aer = AerSimulator(method="density_matrix", noise_model=noise)
    decoupling = PassManager(
        [
            ALAPScheduleAnalysis(target=target),
            PadDynamicalDecoupling(None, [XGate()] * 2, target=target),
        ]
    )
    steps = {
        "twirled": lambda own: pauli_twirl_2q_gates(own[0], None, seed, copies, target),
        "decoupled": lambda own: [decoupling.run(one) for one in own],
        "corrected": errors.corrected,
    }
    signs = 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
    found = []
    for order in _ORDERS:
        circuits = [circuit]
        for step in order:
            circuits = steps[step](circuits)
        ran = [device.as_run(own) for own in circuits]
        for own in ran:
            own.save_probabilities()
        result = aer.run(ran, shots=1).result()
        chances = np.mean([result.data(k)["probabilities"] for k in range(len(ran))], axis=0)
        found.append(rms((chances - Statevector(circuit).probabilities()) @ signs))
    return found


_ORDERS = [
    *([], ["twirled"], ["decoupled"], ["corrected"]),
    *(["corrected", "twirled"], ["corrected", "decoupled"]),
    *(["twirled", "corrected"], ["decoupled", "corrected"], ["twirled", "decoupled", "corrected"]),
]


def mitigation(spreads=(0.015, 0.05), devices=6):
    cases = [(spread, FIRST_SEED + 700 + k) for spread in spreads for k in range(devices)]
    errors = np.reshape(in_parallel(_mitigated, cases), (len(spreads), devices, -1)).mean(axis=1)
    rows = [
        [", then ".join(order).capitalize() or "Plain", *(f"{error:.4f}" for error in own)]
        for order, own in zip(_ORDERS, errors.T)
    ]
    table("gate_mitigation", ["Circuit", *(f"Spread of {spread}" for spread in spreads)], rows)
