"""Run the benchmarks, and rewrite their tables and charts in the manual."""

import argparse

from . import (
    analysis,
    checks,
    circuits,
    closeness,
    depth,
    devices,
    disentangling,
    files,
    gate_errors,
    hamiltonians,
    honesty,
    learning,
    logical,
    noise,
    searches,
    shortening,
    small_angles,
)

SECTIONS = {
    "analysis": analysis.scaling,
    "shots": analysis.extra_shots,
    "structure": analysis.structure,
    "figure": analysis.cut_figure,
    "learner": learning.scaling,
    "kinds": circuits.kinds,
    "small_angles": small_angles.small_angles,
    "tomography": learning.against_process_tomography,
    "fraction": learning.learnable_fraction,
    "noise": noise.cases,
    "chart": noise.chart,
    "searches": searches.worth,
    "logical": logical.logical,
    "chains": disentangling.chains,
    "chain_reach": disentangling.reach,
    "near_bounds": disentangling.bounds,
    "state_cost": disentangling.cost,
    "decoupling": hamiltonians.models,
    "evolutions": hamiltonians.learning,
    "files": files.reading,
    "bounds": honesty.bounds,
    "verdicts": honesty.verdicts,
    "families": closeness.families,
    "refined": closeness.refined,
    "resolution": closeness.resolution,
    "probes": closeness.depth,
    "planted": checks.planted,
    "comparisons": checks.comparisons,
    "lengths": shortening.lengths,
    "shortening": shortening.cost,
    "wide_bounds": shortening.wide_bounds,
    "jobs": devices.jobs,
    "aer": devices.aer,
    "headline": devices.headline,
    "cost": devices.cost,
    "deep": depth.deep,
    "reach": depth.reach,
    "edge": depth.edge,
    "random_bits": depth.random_bits,
    "angles": devices.angles,
    "gate_accuracy": gate_errors.accuracy,
    "gate_shots": gate_errors.chart,
    "gate_circuits": gate_errors.circuits,
    "gate_doubts": gate_errors.doubts,
    "gate_width": gate_errors.width,
    "gate_rivals": gate_errors.rivals,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="tox -e bench --", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of {', '.join(SECTIONS)}; default all")
    for name in parser.parse_args().sections or SECTIONS:
        SECTIONS[name]()
