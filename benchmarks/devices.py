"""The learner on simulated devices."""

import warnings
from functools import partial

import numpy as np
from qiskit.synthesis import synth_qft_full
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_hidden_cut import CliffordProductSimulator, DopedUnitaryLearner, HiddenCutWarning
from tests.helpers.circuit_equality import is_same_unitary, process_fidelity
from tests.helpers.layered_circuits import (
    fake,
    layered,
    rehearsal,
    rehearsed,
    with_long_t,
    with_rotation,
)
from tests.helpers.verdict_runs import quietly

from .report import FIRST_SEED, in_parallel, isolated, share, table, timed

DEVICES = ("Fez", "Miami", "Boston")


def _attempt(device, n, depth, seed, t_rounds=None):
    """Whether the answer is exact, whether it is confirmed, and its shots. None for no answer."""
    circuit = layered(n, depth, seed, t_rounds)
    learned = rehearsed(circuit, device, seed)
    return learned and (is_same_unitary(circuit, learned.circuit), learned.confirmed, learned.shots)


def _seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


def headline():
    rows = []
    for device, n, depth, t_rounds, runs in (
        ("Fez", 12, 4, (1, 3), 10),
        ("Fez", 20, 6, None, 10),
        ("Fez", 36, 4, None, 10),
        ("Miami", 12, 4, None, 10),
        ("Miami", 24, 4, None, 10),
        ("Boston", 50, 4, None, 10),
        ("Boston", 70, 4, None, 5),
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            plan = DopedUnitaryLearner(layered(n, depth, 0, t_rounds), fake(device)).plan()
        cases = [(device, n, depth, seed, t_rounds) for seed in _seeds(runs)]
        found = list(filter(None, in_parallel(_attempt, cases)))
        good = sum(exact and confirmed for exact, confirmed, _ in found)
        shots = max(shots for _, _, shots in found)
        name = f"{depth}, two layers of T" if t_rounds else depth
        rows.append(
            [device, n, name, f"{plan.two_qubit_gates:,}", f"{good} of {runs}", f"{shots:,}"]
        )
    header = ["Device", "n", "Depth", "Bell circuit's CZs", "Exact and confirmed", "Most shots"]
    table("headline", header, rows)


def _jobs_and_shots(n, seed):
    learned = rehearsed(circuit := layered(n, 4, seed), "Boston", seed, verify=False)
    jobs = {job for data in learned.experiment_data for job in data.job_ids}
    return learned.confirmed and len(jobs) == 2 and is_same_unitary(
        circuit, learned.circuit
    ), learned.shots


def jobs():
    rows = []
    for n in (8, 30, 50):
        good, shots = zip(*in_parallel(_jobs_and_shots, [(n, seed) for seed in _seeds(10)]))
        plans = (
            DopedUnitaryLearner(layered(n, 4, 0), fake(d), verify=False).plan() for d in DEVICES
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            minutes = [f"{plan.qpu_seconds / 60:.1f}" for plan in plans]
        rows.append([n, share(good), f"{max(shots):,}", *minutes])
    header = ["n", "Exact and confirmed after 2 jobs", "Most shots"]
    table("jobs", [*header, *(f"Minutes on {device}" for device in DEVICES)], rows)


def _qft_on(backend):
    learned, seconds = timed(quietly, synth_qft_full(3), backend(), True, FIRST_SEED)
    return f"{seconds:.1f} s", f"{learned.shots:,}"


def aer():
    backends = {"`FakeFez()`": FakeFez, "Its rehearsal": partial(rehearsal, "Fez")}
    rows = [[name, *isolated(_qft_on, backend)[0]] for name, backend in backends.items()]
    table("aer", ["The QFT on 3 qubits, on", "Time", "Shots"], rows)


def _timed_run(depth, verify):
    class Timed(CliffordProductSimulator):
        seconds = 0.0

        def run(self, run_input, **options):
            job, seconds = timed(super().run, run_input, **options)
            self.seconds += seconds
            return job

    rehearsed(layered(16, 4, 1), "Boston", 1)  # Compiles.
    circuit, backend = layered(50, depth, FIRST_SEED), Timed.from_backend(fake("Boston"))
    seconds = timed(lambda: DopedUnitaryLearner(circuit, backend, seed=1, verify=verify).run())[1]
    return seconds - backend.seconds, backend.seconds


def cost():
    rows = []
    for depth, verify in ((4, False), (4, "auto"), (16, "auto")):
        runs = sorted(isolated(_timed_run, depth, verify) for _ in range(3))
        times, peaks = zip(*runs)
        (fastest, _), (own, simulating), (slowest, _) = times
        spread = f"{own:.1f} s ({fastest:.1f} to {slowest:.1f})"
        rows.append([depth, f"`{verify!r}`", spread, f"{simulating:.1f} s", f"{peaks[1]:.2f} GB"])
    header = ["Depth", "`verify`", "Compiling and analysing", "Simulating", "Peak memory"]
    table("cost", header, rows)


def _finds_rotation(angle, seed):
    ran = with_rotation(layered(8, 4, seed, ()), angle, seed)
    learned = rehearsed(ran, "Fez", seed)
    angles = [abs(found) for _, found in learned.rotations]
    if not angle:
        return not angles
    # An error of 0.05 in the one angle leaves this fidelity.
    return len(angles) == 1 and process_fidelity(learned.circuit, ran) > np.cos(0.025) ** 2


def angles():
    rows = [
        [name, f"{sum(_finds_rotation(angle, seed) for seed in _seeds(20))} of 20"]
        for name, angle in (
            ("n = 8, no T: one `rx(0.2)` is returned within 0.05", 0.2),
            ("The same for `rx(0.1)`", 0.1),
            ("With no rotation, none is returned", 0),
        )
    ]
    named, equal, scores = 0, 0, []
    for seed in _seeds(20):
        circuit = layered(10, 4, seed)
        longer, index = with_long_t(circuit, 0.15, seed)
        differences = rehearsed(longer, "Fez", seed).compare(circuit).differences
        named += [(found.kind, found.instruction) for found in differences] == [("angle", index)]
        learned = rehearsed(circuit, "Fez", seed)
        equal += learned.compare(circuit).equal
        scores += [(abs(angle.n) - np.pi / 4) / angle.s for angle in learned.measured_angles]
    rows += [
        ["n = 10: one T that is 0.15 too long is the only difference", f"{named} of 20"],
        ["With none, the circuits are equal", f"{equal} of 20"],
        [
            "Two standard errors cover the true angle",
            f"{(np.abs(scores) < 2).sum()} of {len(scores)}",
        ],
    ]
    table("angles", ["On FakeFez's errors, at depth 4", "Holds in"], rows)
