"""Tomography of all the factors at once."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options

from .._arguments import choice, instance
from .._errors import InvalidInputError, NotLearnableError
from ..backends._compile import Setting
from ..circuits._input import preparation
from ..structure._hidden_cut import HiddenCut
from ._base import Experiment
from ._bases import calibration_settings, direct_settings, disentangled_settings
from ._tomography_analysis import FactorTomographyAnalysis

MAX_BLOCK_SIZE = 10
_MAX_DIRECT_CIRCUITS = 40


class FactorTomographyExperiment(Experiment):
    """Measure the state of every block of a cut.

    With k qubits in the largest block it takes 2^k + 1 circuits on n qubits, however many blocks
    there are, and by default 4,000 shots of each. :class:`FactorTomographyAnalysis` lists the
    results.

    Args:
        circuit: Prepares the state.
        hidden_cut: Its cut. No block may have more than 10 qubits.
        backend: Where to run.
        physical_qubits: The state's n qubits, then any more that routing may use.

    Experiment options:
        ``strategy``: ``"disentangle"`` undoes the Clifford. ``"direct"`` saves its gates and
        measures each needed Pauli where it lies, at the price of more circuits. ``"auto"`` goes
        direct for a noisy cut with a deep disentangler, if 40 circuits are enough.

        ``readout_mitigation``: whether to add two circuits that calibrate the readout. The
        default, None, adds them for a noisy cut.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        hidden_cut: HiddenCut,
        backend: BackendV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        state = preparation(circuit)
        instance("hidden_cut", hidden_cut, HiddenCut, "Get one from find_hidden_cut.")
        if hidden_cut.clifford.num_qubits != state.num_qubits:
            raise InvalidInputError(
                f"The cut has {hidden_cut.clifford.num_qubits} qubits and the circuit "
                f"{state.num_qubits}. Pass the circuit that the cut was found for."
            )
        if (largest := max(map(len, hidden_cut.partition))) > MAX_BLOCK_SIZE:
            raise NotLearnableError(
                f"A block of {largest} qubits would need {2**largest + 1:,} circuits. Tomography "
                f"stops at {MAX_BLOCK_SIZE} qubits.",
                hidden_cut,
            )
        self._cut = hidden_cut
        self._axes = dict.fromkeys(hidden_cut.stabilizer_qubits, "Z")
        super().__init__(state, FactorTomographyAnalysis(), backend, physical_qubits)

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(strategy="auto", readout_mitigation=None)
        return options

    def _default_shots(self) -> int:
        return 4000

    def _settings(self) -> list[Setting]:
        cut, options = self._cut, self.experiment_options
        strategy = choice("strategy", options.strategy, ("auto", "disentangle", "direct"))
        noisy = cut.purity.nominal_value < 1
        settings = []
        if strategy == "direct":
            settings = direct_settings(cut, self._axes)
        elif strategy == "auto" and noisy and max(map(len, cut.partition)) <= 2:
            deep = cut.clifford.to_circuit().num_nonlocal_gates() >= cut.clifford.num_qubits
            if deep and len(direct := direct_settings(cut, self._axes)) <= _MAX_DIRECT_CIRCUITS:
                settings = direct
        settings = settings or disentangled_settings(cut, self._axes)
        if noisy if options.readout_mitigation is None else options.readout_mitigation:
            routed = self._target is not None and self._compiler().device
            settings += calibration_settings(self.num_qubits if routed else cut.clifford.num_qubits)
        return settings


def fix_axes(experiment: FactorTomographyExperiment, axes: dict[int, str]) -> None:
    """Measure just these qubits along one Pauli each, in place of the cut's stabilizers."""
    experiment._axes = axes
