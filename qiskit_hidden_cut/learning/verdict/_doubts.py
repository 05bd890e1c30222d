"""Each kind of doubt in words: what was seen, what it means, and what to do next."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import acos

import numpy as np
from uncertainties import UFloat

from ...devices.compiling._site import Site
from ...support.display._wording import qubits_in_words, with_error
from ..evidence._excess import Excess
from ..evidence._fit import MeansFit, MeansMisfit
from ..probes._closeness import Closeness
from ..probes._fit import ProbeMisfit
from ..probes._unexplained import Unexplained


@dataclass(frozen=True)
class Names:
    """What to call the n qubits of a circuit. ``site`` is where it ran, if that is anywhere."""

    n: int
    is_unitary: bool
    site: Site | None

    def of(self, acts: np.ndarray) -> str:
        """A Choi state's reference qubit counts as the input that it stands for."""
        width = self.n * (1 + self.is_unitary)
        own = (int(q) % width for q in np.flatnonzero(acts))
        qubits = {self.site.physical(q) if self.site else q % self.n for q in own}
        return qubits_in_words(sorted(qubits), self.site is not None)

    def on(self, wires: Iterable[int]) -> str:
        """For wires of the compiled gates."""
        qubits = {self.site.qubits[wire] if self.site else wire for wire in wires}
        return qubits_in_words(sorted(qubits), self.site is not None)


def _measured(fit: MeansFit, row: int, names: Names) -> str:
    readings = fit.readings
    pauli = readings.operators[row]
    return (
        f"A Pauli on {names.of(pauli.x | pauli.z)} measured {readings.means[row]:+.2f} +/- "
        f"{readings.errors[row]:.2f} where the answer has {fit.predicted[row]:+.2f}"
    )


def refuted(excess: Excess, names: Names, remedy: str) -> str:
    return (
        f"A Pauli on {names.of(excess.pauli)} has a squared mean of {excess.weight:.2f} +/- "
        f"{excess.error:.2f} in the Bell shots, where the answer allows {excess.predicted:.2f}. "
        "Noise seldom raises that, so the circuit likely does something on these qubits that the "
        f"answer leaves out. {remedy}"
    )


def _fidelity(closeness: Closeness) -> str:
    return f"a coherent fidelity of {with_error(closeness.fidelity)}"


def _turned(closeness: Closeness | None, names: Names, least: float = 0.0) -> str:
    """Where the resolved rotations of at ``least`` some size are."""
    turns = closeness.turns if closeness else ()
    wires = [wire for turn in turns if turn.size >= least for wire in turn.wires]
    return f", most likely at {names.on(wires)}" if wires else ""


def many_small(closeness: Closeness, names: Names) -> str:
    return (
        f"The answer leaves out many small rotations{_turned(closeness, names)}. Together "
        f"they leave it {_fidelity(closeness)}. refined() adds those that the shots resolve. If "
        "they are the device's own, GateErrorExperiment measures them gate by gate, and corrects "
        "what it can."
    )


def one_large(closeness: Closeness, names: Names, remedy: str) -> str:
    where = _turned(closeness, names, closeness.largest / 2)
    return (
        f"The answer leaves out a rotation by about {closeness.largest:.2f} rad{where}, and has "
        f"{_fidelity(closeness)}. refined() adds it, and compare(circuit) looks for the gate. "
        f"{remedy}"
    ).strip()


def undecided(closeness: Closeness, names: Names) -> str:
    return (
        f"The answer has {_fidelity(closeness)}, which is not clearly above 0.97. Small rotations "
        f"may add up{_turned(closeness, names)}, and refined() adds those that the shots resolve. "
        "To measure it more closely, pass an angle_resolution below "
        f"{closeness.resolution / 2:.2f}."
    )


def unexplained(loss: Unexplained, names: Names, remedy: str) -> str:
    """``remedy`` is for a Bell weight that the answer lacks, if there is one."""
    where, cause = "throughout", "many small rotations"
    if loss.wires:
        where, cause = f"at {names.on(loss.wires)}", f"a rotation by about {loss.angle.n:.2f} rad"
    return (
        f"The probes' means have shrunk {where} more than the reported noise explains, by "
        f"{with_error(loss.cost)} of fidelity. Either there is more noise than the device reports, "
        "and the answer may be right. Or the answer lacks what no probe gives a sign to, such as "
        f"{cause}. {remedy or 'Run again on other physical_qubits.'}"
    )


def unfit_probe(misfit: ProbeMisfit, names: Names) -> str:
    return (
        f"A Pauli on {names.of(np.isin(range(names.n), misfit.qubits))} measured "
        f"{misfit.mean:+.2f} +/- {misfit.error:.2f} in a probe, where the answer and its noise "
        f"leave {misfit.expected:+.2f}. No small rotation explains that: compare(circuit) looks "
        "for a gate."
    )


def unfit(fit: MeansFit, misfit: MeansMisfit, names: Names, is_promised: bool) -> str:
    row, next_step = misfit.row, "compare(circuit) looks for the gate"
    seen = f"{_measured(fit, row, names)}, of which noise would leave {fit.expected[row]:+.2f}."
    if misfit.share is None and is_promised:
        return (
            f"{seen} An angle there may be a multiple of pi/4 only because "
            'angles="clifford_t" promised that. Pass angles="auto" to keep it as measured.'
        )
    if misfit.share is None:
        return (
            f"{seen} The copy that was checked differs from the answer by a rotation there, which "
            f"may be a gate's own error: {next_step}."
        )
    if misfit.is_joint:
        pauli = fit.readings.operators[row]
        seen = (
            f"Some Paulis of a block, the clearest on {names.of(pauli.x | pauli.z)}, together have "
            f"{misfit.share.n:.2f} +/- {misfit.share.s:.2f} of the means that noise would leave."
        )
    return (
        f"{seen} Either a gate there has a stray rotation of about "
        f"{acos(np.clip(misfit.share.n, -1, 1)):.1f} rad, and {next_step}, or those qubits are "
        "noisier than the rest, and other physical_qubits will do better."
    )


def faint(fit: MeansFit, row: int, names: Names, visibility: float | None) -> str:
    if visibility is not None:
        paulis = fit.readings.operators[fit.readings.blocks == fit.readings.blocks[row]]
        return (
            f"Noise leaves only {max(visibility, 0):.0%} of the signal on "
            f"{names.of((paulis.x | paulis.z).any(axis=0))}. That can bias the answer there "
            "by several percent of fidelity, or more. Use better qubits or a shallower circuit."
        )
    return (
        f"{_measured(fit, row, names)}. That is too little signal to check the answer there, "
        "where it could be off by a rotation of 0.8 rad or more. Use better qubits or a shallower "
        "circuit."
    )


def imprecise(infidelity: float, remedy: str) -> str:
    return (
        "The answer's angles are uncertain enough to cost an expected "
        f"{infidelity:.3f} of its fidelity. {remedy}"
    )


def measured_apart(gap: float) -> str:
    return (
        "The answer ties together blocks that were measured apart, so some of its angles may be "
        f"off by {gap:.2f} rad. The cut is probably wrong by a gate between them. More Bell shots "
        "may mend it: raise max_shots."
    )


def promise_broken(index: int, angle: float, measured: UFloat, count: int) -> str:
    more = f" The data exclude {count - 1} more of the angles." if count > 1 else ""
    return (
        f"Rotation {index} measured {measured.nominal_value:.3f} +/- {measured.std_dev:.3f}, and "
        f'is returned as {angle:.3f} only because angles="clifford_t" promised that. What ran is '
        f'no Clifford+T circuit.{more} Pass angles="auto" to keep such an angle as measured.'
    )


def failing(passed: float, expected: float, closeness: Closeness | None, names: Names) -> str:
    return (
        f"Undoing the answer worked in only {passed:.0%} of the shots, where the calibration "
        f"predicts {expected:.0%}. The device may be far noisier than it reports, or have changed "
        f"between the jobs. Or its gates have stray rotations{_turned(closeness, names)}. Run "
        "again, on other physical_qubits if this comes back."
    )


def unchecked(names: Names) -> str:
    return f"No shots were left to check {names.of(np.ones(names.n))}. Raise max_shots."
