"""Each kind of doubt in words: what was seen, what it means, and what to do next."""

from __future__ import annotations

from collections.abc import Sequence
from math import acos

import numpy as np
from uncertainties import UFloat

from ._fit import Fit, Misfit
from ._refutation import Excess
from ._ties import Tie

_NAMED_QUBITS = 12


def _qubits(acts: np.ndarray, n: int) -> str:
    """A Choi state's reference qubit counts as the input that it stands for."""
    qubits = sorted({int(q) % n for q in np.flatnonzero(acts)})
    more = f" and {len(qubits) - _NAMED_QUBITS} more" if len(qubits) > _NAMED_QUBITS else ""
    return f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits[:_NAMED_QUBITS]))}{more}"


def _measured(fit: Fit, row: int, n: int) -> str:
    readings = fit.readings
    pauli = readings.operators[row]
    return (
        f"A Pauli on {_qubits(pauli.x | pauli.z, n)} measured {readings.means[row]:+.2f} +/- "
        f"{readings.errors[row]:.2f} where the answer has {fit.predicted[row]:+.2f}"
    )


def refuted(excess: Excess, n: int, remedy: str) -> str:
    return (
        f"A Pauli on {_qubits(excess.pauli, n)} has a squared mean of {excess.weight:.2f} +/- "
        f"{excess.error:.2f} in the Bell shots, where the answer allows {excess.predicted:.2f}. "
        "Noise only lowers that, so the circuit does something on these qubits that the answer "
        f"leaves out. {remedy}"
    )


def tied(ties: Sequence[Tie], n: int, remedy: str) -> str:
    return (
        f"The shots show correlations on {_qubits(np.any([t.pauli for t in ties], axis=0), n)} "
        "between parts that the answer keeps apart. So it leaves out weak couplings, which cost "
        f"about {min(sum(tie.cost for tie in ties), 1):.2f} of its fidelity. {remedy}"
    )


def unfit(fit: Fit, misfit: Misfit, n: int, is_promised: bool) -> str:
    seen, next_step = _measured(fit, misfit.row, n), "compare(circuit) looks for the gate"
    if misfit.share is None and is_promised:
        return (
            f"{seen}, which noise does not explain. An angle there may be a multiple of pi/4 only "
            'because angles="clifford_t" promised that. Pass angles="auto" to keep it as measured.'
        )
    if misfit.share is None:
        return (
            f"{seen}, which noise does not explain. The copy that was checked differs from the "
            f"answer by a rotation there, which may be a gate's own error: {next_step}."
        )
    return (
        f"{seen}, which noise does not explain: that would leave {fit.expected[misfit.row]:+.2f}. "
        f"Either a gate there has a stray rotation of about {acos(max(misfit.share, -1)):.1f} rad, "
        f"and {next_step}, or those qubits are noisier than the rest, and other physical_qubits "
        "will do better."
    )


def faint(fit: Fit, row: int, n: int, visibility: float | None) -> str:
    if visibility is not None:
        paulis = fit.readings.operators[fit.readings.blocks == fit.readings.blocks[row]]
        return (
            f"Noise leaves only {max(visibility, 0):.0%} of the signal on "
            f"{_qubits((paulis.x | paulis.z).any(axis=0), n)}. That can bias the answer there by "
            "several percent of fidelity, or more. Use better qubits or a shallower circuit."
        )
    return (
        f"{_measured(fit, row, n)}. That is too little signal to check the answer there, where it "
        "could be off by a rotation of 0.8 rad or more. Use better qubits or a shallower circuit."
    )


def imprecise(infidelity: float, remedy: str) -> str:
    return (
        "The answer's angles are uncertain enough to cost an expected "
        f"{infidelity:.3f} of its fidelity. {remedy}"
    )


def promise_broken(index: int, angle: float, measured: UFloat, count: int) -> str:
    more = f" The data exclude {count - 1} more of the angles." if count > 1 else ""
    return (
        f"Rotation {index} measured {measured.nominal_value:.3f} +/- {measured.std_dev:.3f}, and "
        f'is returned as {angle:.3f} only because angles="clifford_t" promised that. What ran is '
        f'no Clifford+T circuit.{more} Pass angles="auto" to keep such an angle as measured.'
    )


def failing(passed: float, expected: float) -> str:
    return (
        f"Undoing the answer worked in only {passed:.0%} of the shots, where the calibration "
        f"predicts {expected:.0%}. The device may have changed between the jobs, or be far noisier "
        "than it reports. Run again, on other physical_qubits if this comes back."
    )


def unchecked(n: int) -> str:
    return f"No shots were left to check any of the qubits, 0 to {n - 1}. Raise max_shots."
