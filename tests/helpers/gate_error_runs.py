"""Runs of ``GateErrorExperiment``, held against the truth, for the tests and the benchmarks."""

from copy import deepcopy

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector, state_fidelity

from qiskit_hidden_cut import GateErrorExperiment

from .wide_coherent_device import StrayDevice, pairs_of


def on_every_coupler(coupling):
    circuit = QuantumCircuit(max(coupling.size(), 1))
    for pair in pairs_of(coupling):
        circuit.cz(*pair)
    return circuit


def transmons(coupling, seed, advances):
    """With swaps and slow noise of the sizes that have been published for real chips.

    The swap angles have a median of 0.045 and reach 0.155. Charge parity has a median of 3 kHz and
    reaches 92 kHz, and T2* is about 48 microseconds.
    """
    device, rng = StrayDevice(coupling, seed, detuning=2e4), np.random.default_rng([seed, 1])
    n = device.num_qubits
    device.swaps = {pair: min(0.155, rng.lognormal(np.log(0.045), 0.6)) for pair in device.cz}
    device.frequencies = advances * rng.uniform(0, 2e8, n)
    device.parities = np.minimum(92e3, rng.lognormal(np.log(3e3), 1.5, n))
    device.dephasing = np.sqrt(2) / (2 * np.pi * 48e-6) * rng.lognormal(0, 0.4, n)
    return device


def errors_in(data):
    data.block_for_results()
    assert not data.errors()
    return data.analysis_results("gate_errors", dataframe=True).iloc[0].value


def measured(circuit, device, qubits=None, precision=0.001, **options):
    """The errors, and the shots that they took."""
    experiment = GateErrorExperiment(circuit, device, qubits, precision=precision)
    experiment.analysis.set_options(plot=False)
    errors = errors_in(data := experiment.run(**options))
    assert len(data.job_ids) == 1
    return errors, sum(sum(entry["counts"].values()) for entry in data.data())


def misses(errors, device):
    """For each kind of value, a row of how far each is off and a row of the standard errors."""
    # A neighbour outside the circuit stays in 0, and its static ZZ is a detuning at all times.
    shifts = {
        q: sum(
            f / 2 for p, f in device.static_zz.items() if q in p and not {*p} <= {*errors.pulses}
        )
        for q in errors.pulses
    }

    def angles(pair):
        own = 2 * np.pi * device.target["cz"][pair].duration * np.array([*map(shifts.get, pair), 0])
        return device.angles(pair) + own

    pairs = {
        "couplers": [x for p, own in errors.couplers.items() for x in zip(own, angles(p))],
        "swaps": [(own, device.swaps.get(p, 0)) for p, own in errors.swaps.items()],
        "pulses": [(own, device.pulses[q]) for q, own in errors.pulses.items()],
        "detunings": [
            (own, device.detunings[q] + shifts[q]) for q, own in errors.detunings.items()
        ],
        "static_zz": [(own, device.static_zz[p]) for p, own in errors.static_zz.items()],
    }
    return {
        kind: np.array([(own.n - truth, own.s) for own, truth in values]).reshape(-1, 2).T
        for kind, values in pairs.items()
    }


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def trotter(n, steps=6):
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rx(0.6, range(n))
        for q in (*range(0, n - 1, 2), *range(1, n - 1, 2)):
            circuit.rzz(0.5, q, q + 1)
    return circuit


def ansatz(n, layers=12):
    """Random ``ry`` and ``rz`` on every qubit, and then a CZ on every pair of a line."""
    circuit, rng = QuantumCircuit(n), np.random.default_rng(layers)
    for _ in range(layers):
        for q in range(n):
            circuit.ry(rng.uniform(0, np.pi), q)
            circuit.rz(rng.uniform(0, np.pi), q)
        for q in (*range(0, n - 1, 2), *range(1, n - 1, 2)):
            circuit.cz(q, q + 1)
    return circuit


def compiled(circuit, device):
    layout = list(range(circuit.num_qubits))
    return transpile(circuit, device, initial_layout=layout, optimization_level=1)


def fidelities(circuit, errors, device):
    """Those of the intended state and of ``as_run`` with what ran. Then those with the intended
    state of what runs once corrected, and of what the ZZ and pulse errors alone would leave."""
    without_z = deepcopy(device)
    without_z.cz = {pair: angles * [0, 0, 1] for pair, angles in device.cz.items()}
    without_z.detunings = 0 * device.detunings
    intended, ran = Statevector(circuit), Statevector(device.as_run(circuit))
    return (
        state_fidelity(intended, ran),
        state_fidelity(Statevector(errors.as_run(circuit)), ran),
        state_fidelity(intended, Statevector(device.as_run(errors.corrected(circuit)))),
        state_fidelity(intended, Statevector(without_z.as_run(circuit))),
    )
