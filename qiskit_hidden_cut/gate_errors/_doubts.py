"""Why a value is in doubt, in words."""

from __future__ import annotations

from enum import Enum

from ..devices.error_model._applying import Part

_NOUNS = {
    "coupler": ("CZ on", "CZs on"),
    "pulse": ("pulses of qubit", "pulses of the qubits"),
    "detuning": ("detuning of qubit", "detunings of the qubits"),
    "static_zz": ("static ZZ of", "static ZZ of"),
}


class Cause(Enum):
    """From the most telling to the least. A part keeps the first that applies to it."""

    BROKEN = "the calibration marks a qubit or the gate as broken, so it was not measured."
    DEAD = "a qubit does not respond to its pulses, or cannot be read. Use other qubits."
    TOO_LARGE = (
        "the phase is too large to unwrap, so this is no small error. Have the device "
        "recalibrated, or use other qubits."
    )
    SWAP = (
        "the gate moves an excitation from one qubit to the other so fast that three phases cannot "
        "describe it. Use another coupler."
    )
    FAINT = "even the shortest sequences show no clear phase. Take more shots, or use other qubits."
    DRIFT = "the phase changed while the job ran. Run the experiment again."
    LEAKAGE = (
        "the contrast falls faster for one state of the partner than for the other, as it does "
        "with leakage. Use another coupler."
    )
    DECAY = (
        "the contrast falls far faster than the calibration says, as it does with leakage. Use "
        "another coupler."
    )
    MISFIT = (
        "the phase does not grow evenly with the length. Leakage, crosstalk and drift do that. Run "
        "the experiment again to tell a drift from the others."
    )
    ENDS_DIFFER = "its two qubits show different ZZ phases. Run the experiment again."
    CROSSTALK = (
        "the phase depends on a third qubit's state by more than their static ZZ. The angles are "
        "averages over that state."
    )
    COMPANY = (
        "the phases depend on which CZs run beside it, and the errors cover that. A circuit is "
        "corrected only in a company that was measured."
    )
    PULSES_DIFFER = "sx and x are off by different shares of their angles. The value lies between."
    SHIFTED = "it is not the same while other qubits run CZs. The value is that of a plain wait."


class Doubts:
    def __init__(self) -> None:
        self._causes: dict[Part, Cause] = {}
        self._general: list[str] = []

    def __contains__(self, part: Part) -> bool:
        return part in self._causes

    def add(self, part: Part, cause: Cause | None) -> None:
        """A cause of None changes nothing."""
        if cause is not None:
            self._causes[part] = min(cause, self._causes.get(part, cause), key=list(Cause).index)

    def add_common_drift(self, scale: float) -> None:
        self._general.append(
            "The CZs' phases changed a little while the job ran. Their values are averages over "
            f"the job, and their errors were multiplied by {scale:.1f} to cover the change."
        )

    def cause(self, part: Part) -> Cause | None:
        return self._causes.get(part)

    def parts(self) -> frozenset[Part]:
        return frozenset(self._causes)

    def in_words(self) -> tuple[str, ...]:
        """One sentence for each cause, which names all that it applies to."""
        sentences = []
        for cause in Cause:
            subjects = []
            for kind, nouns in _NOUNS.items():
                own = sorted(on for (k, on), c in self._causes.items() if (k, c) == (kind, cause))
                names = [str(on if len(on) > 1 else on[0]) for on in own]
                subjects += [f"{nouns[len(own) > 1]} {', '.join(names)}"] * bool(own)
            if subjects:
                sentences.append(f"The {', and the '.join(subjects)}: {cause.value}")
        return (*sentences, *self._general)
