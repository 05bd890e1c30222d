"""``coherent_fidelity`` and ``confirmed`` against the truth."""

from itertools import product

from tests.helpers.circuit_families import FAMILIES, HELD_OUT
from tests.helpers.small_rotation_runs import (
    CLIFFORDS,
    WIDE,
    closeness_and_truth,
)
from tests.helpers.verdict_runs import SHAPES

from .report import FIRST_SEED, in_parallel, share, table

UNSEEN = {*HELD_OUT, "Graph state", "Kicked Ising"}  # No number was chosen on these.
BOTH = (False, True)


def _cases():
    """A family, its width, whether it is learned as a unitary, and its errors."""
    shapes = [*SHAPES, (True, 3, True), (False, 3, True)]
    for family, (is_unitary, n, is_coherent) in product(FAMILIES, shapes):
        yield family, n, is_unitary, "ladder" if is_coherent else "none"
    for family, n, is_unitary in product(CLIFFORDS, (6, 7, 8, 10, 12, 16, 24, 36), BOTH):
        yield family, n, is_unitary, "circuit"
    for family, n in product(WIDE, (8, 12)):
        yield family, n, False, "couplers"
    for family, n, is_unitary in product([*WIDE, "Layered, wide"], (8, 20), BOTH):
        yield family, n, is_unitary, "none"


def _verdict(*case):
    """Whether it is confirmed, the truth, and the estimate's miss in standard errors."""
    learned, truth = closeness_and_truth(*case)
    if learned is None:
        return None
    found = learned.coherent_fidelity
    print(
        case,
        f"{truth:.4f}",
        found,
        learned.confirmed,
        learned.shots,
        learned.doubts[:1],
        flush=True,
    )
    return learned.confirmed, truth, None if found is None else (found.n - truth) / found.s


def _row(name, runs):
    found = [run for run in runs if run]
    confirmed = [truth for is_confirmed, truth, _ in found if is_confirmed]
    good = [is_confirmed for is_confirmed, truth, _ in found if truth > 0.995]
    poor = [is_confirmed for is_confirmed, truth, _ in found if 0.8 <= truth < 0.97]
    covered = [abs(miss) < 2 for *_, miss in found if miss is not None]
    least = f"{min(confirmed):.3f}" if confirmed else ""
    return [name, len(runs), len(found), share(good), share(poor), least, share(covered)]


def families():
    cases = list(_cases())
    runs = in_parallel(_verdict, [(*case, FIRST_SEED + k) for k, case in enumerate(cases)])
    groups = {
        "Pauli noise alone": lambda case: case[3] == "none",
        "Small rotations in the circuit": lambda case: case[3] == "circuit",
        "A ladder with coherent errors": lambda case: case[3] == "ladder",
        "A line with coherent errors": lambda case: case[3] == "couplers",
        "**All**": lambda case: True,
        "Of those, the families that nothing was tuned on": lambda case: case[0] in UNSEEN,
    }
    rows = [
        _row(name, [run for case, run in zip(cases, runs) if is_in(case)])
        for name, is_in in groups.items()
    ]
    header = [
        "Errors",
        "Runs",
        "Answers",
        "Confirmed, of those over 0.995",
        "Of those from 0.8 to 0.97",
    ]
    table("families", [*header, "Least confirmed", "Within two standard errors"], rows)
