"""Run the benchmarks, and rewrite their tables and charts in the manual.

With no section named, it runs those that have not yet run on the present code.
"""

import argparse

from . import (
    analysis,
    checks,
    circuits,
    closeness,
    depth,
    devices,
    disentangling,
    faults,
    gate_errors,
    hamiltonians,
    honesty,
    learning,
    logical,
    noise,
    shortening,
    small_angles,
)
from .resuming import Log, run

SECTIONS = {
    "analysis": analysis.scaling,
    "figure": analysis.cut_figure,
    "chart": noise.chart,
    "noise": noise.cases,
    "verdicts": honesty.verdicts,
    "logical": logical.logical,
    "t_fidelity": logical.t_fidelity,
    "learner": learning.scaling,
    "kinds": circuits.kinds,
    "small_angles": small_angles.small_angles,
    "tomography": learning.against_process_tomography,
    "lengths": shortening.lengths,
    "headline": devices.headline,
    "cost": devices.cost,
    "deep": depth.deep,
    "edge": depth.edge,
    "families": closeness.families,
    "far": faults.far,
    "noise_or_rotation": faults.noise,
    "places": faults.places,
    "planted": checks.planted,
    "comparisons": checks.comparisons,
    "bounds": honesty.bounds,
    "gate_accuracy": gate_errors.accuracy,
    "gate_transmons": gate_errors.on_transmons,
    "gate_doubts": gate_errors.doubts,
    "gate_mitigation": gate_errors.mitigation,
    "chains": disentangling.chains,
    "chain_reach": disentangling.reach,
    "near_bounds": disentangling.bounds,
    "state_cost": disentangling.cost,
    "decoupling": hamiltonians.models,
    "evolutions": hamiltonians.learning,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tox -e bench --", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of {', '.join(SECTIONS)}")
    named = parser.parse_args().sections
    if unknown := [name for name in named if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}")
    run({name: SECTIONS[name] for name in named or SECTIONS}, Log(), is_forced=bool(named))
