"""Each gate's error, on a device whose errors are known."""

import time

import numpy as np
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.library import FineSXAmplitude, ZZRamsey

from qiskit_hidden_cut import CliffordProductSimulator, GateErrorExperiment
from tests.helpers.gate_error_runs import (
    ansatz,
    compiled,
    errors_in,
    fidelities,
    measured,
    misses,
    on_every_coupler,
    rms,
    transmons,
    trotter,
)
from tests.helpers.layered_circuits import fake
from tests.helpers.small_coherent_device import CZ_ERROR, PULSE_ERROR, READOUT_ERROR
from tests.helpers.wide_coherent_device import MAPS, StrayDevice

from .report import FIRST_SEED, in_parallel, isolated, new_figure, save_figure, share, table

LINE = CouplingMap.from_line


def _covered(off, errors):
    return f"{np.mean(abs(off) < 2 * errors):.0%}"


def _accuracy(name, spread, precision, seed):
    device = StrayDevice(coupling := MAPS[name], seed, spread)
    device.cz[list(device.cz)[3]][2] = 0.5
    errors, shots = measured(on_every_coupler(coupling), device, precision=precision)
    off = misses(errors, device)
    del off["swaps"]
    return [
        *(f"{name}, {coupling.size()}", spread, precision, f"{shots:,}"),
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
    cases = [(name, *own) for name in MAPS for own in ((0.1, 0.001), (0.015, 0.001))]
    cases.append(("line", 0.05, 0.0003))
    rows = in_parallel(_accuracy, [(*case, FIRST_SEED + k) for k, case in enumerate(cases)])
    header = ["Map, qubits", "Spread", "`precision`", "Shots", "Angles (rad)", "Pulses"]
    header += ["Detunings (Hz)", "Static ZZ (Hz)", "Angles covered", "All covered", "Doubts"]
    table("gate_accuracy", header, rows)


def _noise_limit(shots):
    """The Cramer-Rao bound on a line, in root mean square over a coupler's three angles.

    All shots go to the best length and the best basis, and are shared among two layers and two sets
    of sensors. ZZ is seen from both ends, and so has half the variance of the other two.
    """
    repeats = np.arange(1, 2000)
    left, visibility = np.exp(-4 / 3 * CZ_ERROR * repeats), 1 - 2 * READOUT_ERROR
    kept = (1 + left) / 2
    information = (repeats**2 * kept * (visibility * left / kept) ** 2).max()
    return np.sqrt(2.5 / 3 / (information * shots / 4))


def _point(precision, seed):
    device = StrayDevice(LINE(16), seed)
    errors, shots = measured(on_every_coupler(LINE(16)), device, precision=precision)
    return shots, *map(rms, misses(errors, device)["couplers"]), precision


def chart():
    precisions = 0.004, 0.002, 0.001, 0.0005, 0.0003
    points = in_parallel(_point, [(own, FIRST_SEED + 100 + k) for k, own in enumerate(precisions)])
    print(*points, sep="\n")
    shots, off, stated, _ = np.array(points).T
    figure = new_figure()
    axes = figure.subplots()
    axes.loglog(shots, off, "o", label="error against the truth")
    axes.loglog(shots, stated, "_", markersize=14, label="standard error as stated")
    span = np.array([5e4, 1.2 * shots.max()])
    axes.loglog(span, _noise_limit(span), "k--", label="limit that the noise sets")
    for x, y, _, precision in points:
        axes.annotate(f"{precision:g}", (x, y), (9, 3), textcoords="offset points", fontsize=8)
    axes.set(xlabel="shots in the job", ylabel="couplers' angles, root mean square (rad)")
    axes.set_xticks([5e4, 7e4, 1e5], ["50,000", "70,000", "100,000"])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.legend(frameon=False)
    save_figure("gate_shots", figure)


def circuits():
    rows = []
    for seed, spread in enumerate((0.015, 0.03, 0.1), FIRST_SEED + 200):
        device = StrayDevice(LINE(12), seed, spread)
        for name, build in (("6 Trotter steps", trotter), ("Ansatz, 12 layers", ansatz)):
            errors, _ = measured(circuit := compiled(build(12), device), device)
            rows.append([name, spread, *(f"{f:.4f}" for f in fidelities(circuit, errors, device))])
    header = ["Circuit", "Spread", "Intended, with what ran", "`as_run`, with what ran"]
    header += ["`corrected` as it ran, with intended", "ZZ and pulse errors alone, with intended"]
    table("gate_circuits", header, rows)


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


def _whole_device():
    start = time.process_time()
    backend = CliffordProductSimulator.from_backend(fake("Fez"), seed=FIRST_SEED, gate_errors=0.03)
    experiment = GateErrorExperiment(None, backend)
    data = experiment.run(analysis=None).block_for_results()
    middle = time.process_time()
    errors = errors_in(experiment.analysis.run(data))
    end, truth = time.process_time(), backend.gate_errors.couplers
    working = [pair for pair in errors.couplers if backend.target["cz"][pair].error < 1]
    off, bars = np.array(
        [(a.n - b.n, a.s) for pair in working for a, b in zip(errors.couplers[pair], truth[pair])]
    ).T
    shots = sum(sum(entry["counts"].values()) for entry in data.data())
    sizes = [len(errors.pulses), len(working), f"{shots:,}", f"{np.median(bars):.4f}"]
    return [
        *sizes,
        f"{rms(off):.4f}",
        _covered(off, bars),
        f"{end - start:.0f}",
        f"{end - middle:.1f}",
    ]


def width():
    row, peak = isolated(_whole_device)
    header = ["Qubits", "Working couplers", "Shots", "Median standard error", "Error (rad)"]
    header += ["Covered", "CPU time (s)", "Of it, the analysis (s)", "Memory (GB)"]
    table("gate_width", header, [[*row, f"{peak:.1f}"]])


def _rival(experiment, name):
    experiment.analysis.set_options(plot=False)
    data = experiment.run(backend_run=True, shots=1024).block_for_results()
    value = data.analysis_results(name, dataframe=True).iloc[0].value
    return value.n, sum(sum(entry["counts"].values()) for entry in data.data())


def rivals(n=8):
    """Each rival runs on one pair or qubit at a time. Side by side, ``FineSXAmplitude`` would need
    one set of shots for the line, and ``ZZRamsey`` three, as its pairs must not be neighbours."""
    device = StrayDevice(LINE(n), FIRST_SEED + 900)
    rates, (ramsey, *_) = zip(*(_rival(ZZRamsey(p, device), "zz") for p in device.static_zz))
    turns, (fine, *_) = zip(*(_rival(FineSXAmplitude([q], device), "d_theta") for q in range(n)))
    rate_error = rms(np.subtract(rates, list(device.static_zz.values())))
    pulse_error = rms(np.divide(turns, np.pi / 2) - device.pulses)
    rows = [
        ["`ZZRamsey`", f"{ramsey * (n - 1):,}", f"{3 * ramsey:,}", f"{rate_error:.0f}", "", ""],
        ["`FineSXAmplitude`", f"{fine * n:,}", f"{fine:,}", "", f"{pulse_error:.5f}", ""],
    ]
    for precision in (0.001, 0.0003):
        errors, shots = measured(on_every_coupler(LINE(n)), device, precision=precision)
        off = {kind: rms(own[0]) for kind, own in misses(errors, device).items()}
        sizes = f"{off['static_zz']:.0f}", f"{off['pulses']:.5f}", f"{off['couplers']:.5f}"
        rows.append([f"`GateErrorExperiment`, `precision={precision}`", "", f"{shots:,}", *sizes])
    header = ["Experiment", "Shots, one at a time", "Shots, side by side", "Static ZZ (Hz)"]
    table("gate_rivals", [*header, "Pulses", "CZ angles (rad)"], rows)
