"""Tomography of all the factors at once."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options

from .._arguments import choice, instance
from .._calibration import has_couplers
from .._errors import InvalidInputError, NotLearnableError
from ..backends._setting import Setting
from ..circuits._input import preparation
from ..structure._hidden_cut import HiddenCut
from ._base import Experiment
from ._bases import (
    MAX_DIRECT_CIRCUITS,
    calibration_settings,
    channel_settings,
    direct_settings,
    disentangled_settings,
)
from ._tomography_analysis import FactorTomographyAnalysis

MAX_BLOCK_SIZE = 10
_MAX_DIRECT_BLOCK = 3  # A larger block has more Paulis than there may be circuits.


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
        direct for a noisy cut with a deep disentangler, if 64 circuits are enough, and on qubits
        that are not connected.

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
        device = self._compiler().device if has_couplers(self._target) else None
        apart = device and self._placed_by_user and not device.connects(self.physical_qubits)
        if strategy == "direct" or (strategy == "auto" and apart):
            settings = direct_settings(cut, self._axes)
        elif strategy == "auto" and noisy and max(map(len, cut.partition)) <= 2:
            deep = cut.clifford.to_circuit().num_nonlocal_gates() >= cut.clifford.num_qubits
            if deep and len(direct := direct_settings(cut, self._axes)) <= MAX_DIRECT_CIRCUITS:
                settings = direct
        settings = settings or disentangled_settings(cut, self._axes)
        if noisy if options.readout_mitigation is None else options.readout_mitigation:
            settings += calibration_settings(self.num_qubits if device else cut.clifford.num_qubits)
        return settings


def fix_axes(experiment: FactorTomographyExperiment, axes: dict[int, str]) -> None:
    """Measure just these qubits along one Pauli each, in place of the cut's stabilizers."""
    experiment._axes = axes


class ChannelTomography(Experiment):
    """Tomography of the factors of a unitary's Choi state, on the unitary's n qubits.

    It is private, so a learner keeps its shots without it. Their metadata says how to read them.
    """

    def __init__(
        self,
        unitary: QuantumCircuit,
        settings: list[Setting],
        calibrate: bool,
        backend: BackendV2 | None,
        physical_qubits: Sequence[int] | None,
    ) -> None:
        self._given, self._calibrate = settings, calibrate
        super().__init__(unitary, None, backend, physical_qubits)

    @classmethod
    def if_small(
        cls,
        unitary: QuantumCircuit,
        cut: HiddenCut,
        axes: dict[int, str],
        backend: BackendV2 | None,
        physical_qubits: Sequence[int] | None,
    ) -> ChannelTomography | None:
        """The experiment, unless the blocks need too many circuits."""
        if max(map(len, cut.partition)) > _MAX_DIRECT_BLOCK:
            return None
        if len(settings := channel_settings(cut, axes)) > MAX_DIRECT_CIRCUITS:
            return None
        return cls(unitary, settings, cut.purity.nominal_value < 1, backend, physical_qubits)

    def _settings(self) -> list[Setting]:
        width = self.num_qubits if has_couplers(self._target) else self._width
        return self._given + calibration_settings(width) * self._calibrate

    def _default_shots(self) -> int:
        return 4000
