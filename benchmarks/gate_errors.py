"""Each gate's error, on a device whose errors are known."""

import time

import numpy as np
from qiskit.transpiler import CouplingMap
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
    trotter,
)
from tests.helpers.layered_circuits import fake
from tests.helpers.small_coherent_device import CZ_ERROR, READOUT_ERROR
from tests.helpers.wide_coherent_device import MAPS, StrayDevice

from .report import FIRST_SEED, isolated, new_figure, save_figure, share, table

LINE = CouplingMap.from_line


def _covered(off, errors):
    return f"{np.mean(abs(off) < 2 * errors):.0%}"


def accuracy():
    rows, seeds = [], iter(range(FIRST_SEED, FIRST_SEED + 100))
    for name, coupling in MAPS.items():
        for spread, precision in ((0.015, 0.001), (0.1, 0.001), (0.05, 0.0003)):
            device = StrayDevice(coupling, next(seeds), spread)
            device.cz[list(device.cz)[3]][2] = 0.5
            errors, shots = measured(on_every_coupler(coupling), device, precision=precision)
            off = misses(errors, device)
            rows.append(
                [
                    *(f"{name}, {coupling.size()}", spread, precision, f"{shots:,}"),
                    *(f"{rms(off[kind][0]):.5f}" for kind in ("couplers", "pulses")),
                    *(f"{rms(off[kind][0]):.0f}" for kind in ("detunings", "static_zz")),
                    _covered(*off["couplers"]),
                    _covered(*np.hstack(list(off.values()))),
                    len(errors.doubts),
                ]
            )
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


def chart():
    points = []
    for seed, precision in enumerate((0.004, 0.002, 0.001, 0.0005, 0.0003, 0.0002)):
        device = StrayDevice(LINE(16), FIRST_SEED + 100 + seed)
        errors, shots = measured(on_every_coupler(LINE(16)), device, precision=precision)
        points.append((shots, *map(rms, misses(errors, device)["couplers"]), precision))
    print(*points, sep="\n")
    shots, off, stated, _ = np.array(points).T
    figure = new_figure()
    axes = figure.subplots()
    axes.loglog(shots, off, "o", label="error against the truth")
    axes.loglog(shots, stated, "_", markersize=14, label="standard error as stated")
    span = np.array([2e4, 1.2 * shots.max()])
    axes.loglog(span, _noise_limit(span), "k--", label="limit that the noise sets")
    for x, y, _, precision in points:
        axes.annotate(f"{precision:g}", (x, y), (9, 3), textcoords="offset points", fontsize=8)
    axes.set(xlabel="shots in the job", ylabel="couplers' angles, root mean square (rad)")
    axes.set_xticks([2e4, 5e4, 1e5], ["20,000", "50,000", "100,000"])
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


def doubts(first_seed=FIRST_SEED + 300, runs=10, sound_runs=60):
    pair, rows = (2, 3), []
    faults = {
        "Swap angle of 0.1": ("swaps", 0.1, 0.03),
        "The same, at a spread of 0.1": ("swaps", 0.1, 0.1),
        "Swap angle of 0.02": ("swaps", 0.02, 0.03),
        "Z phase moves by 0.02 in mid-job": ("drifts", (0.02, 0, 0), 0.03),
        "ZZ phase moves by 0.01 in mid-job": ("drifts", (0, 0, 0.01), 0.03),
        "ZZ phase moves by 0.003 in mid-job": ("drifts", (0, 0, 0.003), 0.03),
        "Leakage of 2% from 11": ("leaks", 0.02, 0.03),
        "Z phase of 3": ("cz", np.array([3.0, 0, 0]), 0.03),
    }
    seeds = iter(range(first_seed, first_seed + 10_000))
    for name, (kind, size, spread) in faults.items():
        outcomes = []
        for _ in range(runs):
            device = StrayDevice(LINE(6), next(seeds), spread)
            getattr(device, kind)[pair] = size
            errors, _ = measured(on_every_coupler(LINE(6)), device)
            truths = device.angles(pair) + np.outer([0, 1], device.drifts.get(pair, (0, 0, 0)))
            sizes, bars = np.array([(own.n, own.s) for own in errors.couplers[pair]]).T
            is_doubted = any(str(pair) in doubt for doubt in errors.doubts)
            is_covered = (abs(sizes - truths) < 2 * bars).all()
            outcomes.append((is_doubted, is_covered, is_doubted or is_covered))
        rows.append([name, *map(share, zip(*outcomes))])
    sound = [StrayDevice(LINE(6), next(seeds)) for _ in range(sound_runs)]
    false = [measured(on_every_coupler(LINE(6)), device)[0].doubts for device in sound]
    print(*filter(None, false), sep="\n")
    rows.append(["None: any doubt at all", share(false), "", ""])
    table("gate_doubts", ["Fault", "Doubted", "Covered", "Either"], rows)


def _whole_device():
    start = time.process_time()
    backend = CliffordProductSimulator.from_backend(fake("Fez"), seed=FIRST_SEED, gate_errors=0.03)
    experiment = GateErrorExperiment(on_every_coupler(backend.coupling_map), backend)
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
