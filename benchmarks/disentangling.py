"""States on a computer: what ``disentangle`` finds in spin chains, its bound, and its cost."""

from functools import cache
from inspect import signature

import numpy as np
from threadpoolctl import threadpool_limits

from qiskit_hidden_cut import BellSamples, disentangle
from qiskit_hidden_cut.algebra._echelon import in_threads, thread_count
from qiskit_hidden_cut.cuts.samples._samples import tally_of
from qiskit_hidden_cut.cuts.states._chain import right_canonical
from qiskit_hidden_cut.cuts.states._libraries import library_tensors
from tests.helpers.planted_states import Planted, haar, near_bound_and_truth
from tests.helpers.spin_chains import chain, dmrg, is_two_chains

from .report import FIRST_SEED, in_parallel, isolated, new_figure, save_figure, share, table, timed

_TOLERANCE = signature(disentangle).parameters["tolerance"].default
# A name, the sites, the couplings and the runs.
CHAINS = [
    ("XX + YY", 64, {}, 10),
    ("XX + 0.6 YY", 32, {"yy": 0.6}, 10),
    ("XX + YY + 0.05 ZZ", 32, {"zz": 0.05}, 10),
    ("XX + YY + 0.5 ZZ", 32, {"zz": 0.5}, 2),
    ("XX + Z, critical", 32, {"yy": 0, "z": 1}, 2),
]


@cache
def _ground(n, bond, **couplings):
    return library_tensors(dmrg(n, bond, **couplings))


def _run(tensors, samples, couplings, tolerance, seed):
    n, cut = len(tensors), disentangle(tensors, tolerance=tolerance, seed=seed)
    both = samples, samples.in_frame(cut.clifford)
    before, after = (max(entropy.n for entropy in own.entropies()) for own in both)
    terms = chain(n, **couplings).paulis.evolve(cut.clifford)
    widths = np.delete(terms.x | terms.z, cut.stabilizer_qubits, axis=1).sum(axis=1)
    return is_two_chains(cut, n)[0], before, after, widths.max(), cut.fidelity_bound


def _runs(n, couplings, tolerance, runs, shots=60_000):
    tensors = _ground(n, 32, **couplings)
    samples = BellSamples.from_state(tensors, shots, seed=FIRST_SEED + 1000)  # For the entropies.
    cases = [(tensors, samples, couplings, tolerance, FIRST_SEED + k) for k in range(runs)]
    return np.transpose(in_parallel(_run, cases))


def chains():
    rows = []
    for name, n, couplings, runs in CHAINS:
        found, before, after, widths, bounds = _runs(n, couplings, _TOLERANCE, runs)
        entropies = f"{np.median(before):.2f}, {after.max():.2f}"
        rows.append([name, n, share(found), f"{bounds.min():.4f}", entropies, int(widths.max())])
        print(rows[-1], flush=True)
    header = ["Chain", "Sites", "Two chains", "Least bound"]
    table("chains", [*header, "Bits before, after", "Widest term"], rows)


def reach():
    """The tolerance is half as much again as what the two chains' own bound would need."""
    strengths, found, costs = [0.05, 0.1, 0.2, 0.3, 0.4], [], []
    known = disentangle(_ground(32, 32), seed=FIRST_SEED)
    for zz in strengths:
        samples = BellSamples.from_state(_ground(32, 32, zz=zz), 20_000, seed=FIRST_SEED)
        costs.append(1 - known.certify(samples).fidelity_bound)
        found.append(_runs(32, {"zz": zz}, max(_TOLERANCE, 1.5 * costs[-1]), 4, 100)[0].mean())
        print(zz, costs[-1], found[-1], flush=True)
    figure = new_figure(8)
    left, right = figure.subplots(1, 2, sharex=True)
    left.semilogy(strengths, costs, "o-")
    left.axhline(_TOLERANCE, color="gray", linestyle="--", label="default tolerance")
    left.set(xlabel="strength of ZZ", ylabel="1 - bound of the two chains")
    left.legend(frameon=False)
    right.plot(strengths, found, "o-")
    right.set(xlabel="strength of ZZ", ylabel="share of runs that find them", ylim=(-0.05, 1.05))
    save_figure("chain_reach", figure)


def _bound(seed):
    cut, _, truth = near_bound_and_truth(seed)
    return cut.fidelity_bound > truth + 1e-9, len(cut.partition) > 1, truth - cut.fidelity_bound


def bounds():
    above, split, gaps = np.transpose(in_parallel(_bound, [(FIRST_SEED + k,) for k in range(200)]))
    row = [share(split), share(above), f"{np.median(gaps):.4f}"]
    table("near_bounds", ["Split", "Bound above the truth", "Median gap"], [row])


def _bare_products(tensors, bits):
    """The seconds that the sampler's products take, with a site's shots in one large product."""
    bonds, threads = [tensor.shape[::2] for tensor in right_canonical(tensors)], thread_count()
    zeros = (bits[:, len(bonds) :] == 0).mean(axis=0)
    size, batch = max(map(max, bonds)), 64

    def work(_):
        room = np.ones((3, batch * size * size), np.float32)
        for (left, right), often in zip(bonds, zeros):
            factor = room[0, : left * right].reshape(left, right)
            # E A once, or twice where b = 0, and A^T (E A) once or three times.
            for rows, count in ((left, 1 + often), (right, 1 + 2 * often)):
                first = room[1, : batch * rows * left].reshape(-1, left)
                result = room[2, : batch * rows * right].reshape(-1, right)
                for _ in range(round(count * len(bits) / batch / threads)):
                    np.dot(first, factor, result)

    with threadpool_limits(1):
        return timed(in_threads, work, threads)[1]


def _cost(state):
    disentangle([tensor[:2, :, :2] for tensor in _warming(state)], seed=1)
    cut, seconds = timed(disentangle, state, seed=FIRST_SEED)
    samples, drawing = timed(BellSamples.from_state, state, 10_000, seed=FIRST_SEED)
    bare = _bare_products(state, tally_of(samples).rows()) if isinstance(state, list) else None
    return cut, seconds, drawing, bare


def _warming(state):
    """A small state that compiles the same loops."""
    return (
        [state[0], *state[-19:]] if isinstance(state, list) else [haar(1, 1).data.reshape(1, 2, 1)]
    )


def cost():
    rng = np.random.default_rng(FIRST_SEED)
    states = {
        "XX chain, 64 sites, bond 32": _ground(64, 32),
        "XX chain, 100 sites, bond 64": _ground(100, 64),
        "Vector of 20 qubits: two random blocks, a dense Clifford": Planted.scrambled(
            [haar(10, rng), haar(10, rng)], rng
        ).state(),
    }
    rows = []
    for name, state in states.items():
        (cut, seconds, drawing, bare), peak = isolated(_cost, state)
        sizes = ", ".join(str(len(block)) for block in cut.partition if len(block) > 1)
        times = f"{seconds:.0f}", f"{peak:.2f}", f"{drawing:.1f}", f"{bare:.1f}" if bare else ""
        rows.append([name, sizes, f"{cut.shots:,}", *times])
    header = [
        "State",
        "Blocks",
        "Shots",
        "Seconds",
        "GB",
        "10,000 shots (s)",
        "Their bare products (s)",
    ]
    table("state_cost", header, rows)
