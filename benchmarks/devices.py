"""The learner on simulated devices."""

import warnings

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    StateLearner,
)
from tests.helpers.circuit_equality import is_same_unitary
from tests.helpers.layered_circuits import (
    fake,
    layered,
    rehearsal,
    rehearsed,
)
from tests.helpers.small_rotation_runs import sampled_fidelity
from tests.helpers.verdict_runs import quietly

from .report import FIRST_SEED, in_parallel, isolated, share, spread, table, timed

# The device, whether it is a unitary, n, the depth, and the rounds with T gates.
_HEADLINE = [
    ("Fez", True, 12, 4, (1, 3)),
    ("Fez", True, 20, 6, None),
    ("Miami", True, 24, 4, None),
    ("Boston", True, 50, 4, None),
    ("Boston", False, 50, 4, None),
]


def _attempt(device, is_unitary, n, depth, t_rounds, noise_scale, seed):
    """Whether the answer is right and confirmed, its jobs, its shots and its resolution."""
    circuit, backend = layered(n, depth, seed, t_rounds), rehearsal(device, noise_scale)
    if (learned := quietly(circuit, backend, is_unitary, seed, max_shots=100_000)) is None:
        return False, 0, 0, 0
    if is_unitary:
        is_right = is_same_unitary(circuit, learned.circuit)
    else:
        is_right = sampled_fidelity(learned.circuit, circuit, is_unitary=False) > 0.99
    jobs = {job for data in learned.experiment_data for job in data.job_ids}
    run = is_right and learned.confirmed, len(jobs), learned.shots, learned.angle_resolution
    print(device, n, noise_scale, seed, is_right, run, learned.doubts[:1], flush=True)
    return run


def headline():
    rows = []
    for case in _HEADLINE:
        device, is_unitary, n, depth, t_rounds = case
        cases = [(*case, 1, FIRST_SEED + k) for k in range(10)]
        results = in_parallel(_attempt, cases + [(*case, 2, FIRST_SEED + k) for k in range(4)])
        good, jobs, shots, resolutions = zip(*results[:10])
        kind = DopedUnitaryLearner if is_unitary else StateLearner
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HiddenCutWarning)
            plan = kind(layered(n, depth, FIRST_SEED, t_rounds), fake(device)).plan()
        name = f"{'Unitary' if is_unitary else 'State'} of {n}, depth {depth}"
        rows.append(
            [
                device,
                name + ", T twice" * bool(t_rounds),
                share(good),
                share([run[0] for run in results[10:]]),
                max(jobs),
                f"{max(shots):,}",
                f"{plan.qpu_seconds / 60:.1f}",
                f"{max(resolutions):.2f}",
            ]
        )
    header = ["Device", "Circuit", "Right and confirmed", "At `noise_scale=2`", "Jobs", "Shots"]
    table("headline", [*header, "Minutes", "Resolution"], rows)


def _timed_run():
    class Timed(CliffordProductSimulator):
        seconds = 0.0

        def run(self, run_input, **options):
            job, seconds = timed(super().run, run_input, **options)
            self.seconds += seconds
            return job

    rehearsed(layered(16, 4, 1), "Boston", 1)  # Compiles.
    circuit, backend = layered(50, 4, FIRST_SEED), Timed.from_backend(fake("Boston"))
    seconds = timed(lambda: DopedUnitaryLearner(circuit, backend, seed=1, verify=False).run())[1]
    return seconds - backend.seconds, backend.seconds


def cost():
    times, peaks = zip(*(isolated(_timed_run) for _ in range(5)))
    row = [*map(spread, zip(*times)), f"{max(peaks):.1f} GB"]
    table("cost", ["Compiling and analysing", "Simulating", "Peak memory"], [row])
