"""Tomography of all the factors at once."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit_experiments.framework import ExperimentData

from ..circuits._input import given_circuit, preparation
from ..cuts._hidden_cut import HiddenCut
from ..devices.calibration._calibration import has_couplers
from ..devices.compiling._placement import brought_qubits, check_in_place, device_width
from ..devices.compiling._setting import Setting
from ..devices.jobs._samplers import backend_for
from ..support._arguments import choice, instance
from ..support._errors import InvalidInputError, NotLearnableError
from ._base import Experiment
from ._bases import (
    MAX_DIRECT_CIRCUITS,
    calibration_settings,
    channel_settings,
    direct_readings,
    direct_settings,
    disentangled_settings,
    early_calibration_setting,
    reading_key,
    settings_in_turns,
)
from ._tomography_analysis import FactorTomographyAnalysis

MAX_BLOCK_SIZE = 10
_WIDE_ALLOWANCE = 3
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
        physical_qubits: The state's n qubits, then any more that routing may use. A
            transpiled circuit runs where it was put, unless these are given.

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
        circuit, width = given_circuit(circuit), device_width(backend_for(backend, None))
        if isinstance(hidden_cut, HiddenCut) and hidden_cut.clifford.num_qubits == width:
            width = None  # One copy can fill a device, with qubits that are idle by design.
        state = preparation(circuit, device_width=width)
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
        self._cut, self._source = hidden_cut, circuit.copy() if physical_qubits is None else None
        self._axes, self._rounds = dict.fromkeys(hidden_cut.stabilizer_qubits, "Z"), 1
        self._turns: Sequence[dict[int, str]] = ()
        super().__init__(state, FactorTomographyAnalysis(), backend, physical_qubits)

    def _layout_on(self, backend: BackendV2) -> Sequence[int]:
        own = None if self._source is None else brought_qubits(self._source, backend)
        if own is None or len(own) != self._width:
            return super()._layout_on(backend)
        check_in_place(self._preparation, own, backend)
        return own

    def _is_placed(self) -> bool:
        source = self._source
        return source is None or brought_qubits(source, self._attached) is not None

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(strategy="auto", readout_mitigation=None)
        return options

    def _default_shots(self) -> int:
        return 4000

    def _direct_settings(self) -> list[Setting]:
        """Those of the direct strategy, if that is the one to take."""
        cut, chosen = self._cut, self.experiment_options.strategy
        strategy = choice("strategy", chosen, ("auto", "disentangle", "direct"))
        device = self._compiler().device if has_couplers(self._target) else None
        apart = device and self._is_placed() and not device.connects(self.physical_qubits)
        if strategy == "direct" or (strategy == "auto" and apart):
            return direct_settings(cut, self._axes)
        is_small = max(map(len, cut.partition)) <= 2
        if strategy == "auto" and cut.purity.nominal_value < 1 and is_small:
            deep = cut.clifford.to_circuit().num_nonlocal_gates() >= cut.clifford.num_qubits
            if deep and len(direct := direct_settings(cut, self._axes)) <= MAX_DIRECT_CIRCUITS:
                return direct
        return []

    def _settings(self) -> list[Setting]:
        cut, options = self._cut, self.experiment_options
        noisy, coupled = cut.purity.nominal_value < 1, has_couplers(self._target)
        settings = self._direct_settings() or disentangled_settings(cut, self._axes, self._rounds)
        if self._turns:
            settings = settings_in_turns(cut, self._axes, self._turns)
        if noisy if options.readout_mitigation is None else options.readout_mitigation:
            settings += calibration_settings(
                self.num_qubits if coupled else cut.clifford.num_qubits
            )
        return settings


def fix_axes(
    experiment: FactorTomographyExperiment,
    axes: dict[int, str],
    turns: Sequence[dict[int, str]] = (),
) -> None:
    """Measure just these qubits along one Pauli each, in place of the cut's stabilizers.

    The qubits of ``turns`` are measured so too, except in their own turn.
    """
    experiment._axes, experiment._turns = axes, turns


def vary_bases(experiment: FactorTomographyExperiment) -> int:
    """Read single qubits in several rounds, if they would each meet the others in one basis alone.

    Returns the number of rounds.
    """
    if max(map(len, experiment._cut.partition)) == 1 and not experiment._direct_settings():
        experiment._rounds = 3
    return experiment._rounds


def measures(data: ExperimentData, cut: HiddenCut) -> bool:
    """Whether some data are of the tomography of this very cut."""
    if isinstance(data.experiment, FactorTomographyExperiment):
        return data.experiment._cut == cut
    readings = [r for entry in data.data() for r in entry["metadata"].get("readings", ())]
    known = direct_readings(cut) if readings else set()
    return bool(readings) and known.issuperset(map(reading_key, readings))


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
        # Past a few qubits, a disentangler would be far deeper than the circuit itself.
        most = MAX_DIRECT_CIRCUITS * (1 if cut.route != "windows" else _WIDE_ALLOWANCE)
        if len(settings := channel_settings(cut, axes)) > most:
            return None
        return cls(unitary, settings, cut.purity.nominal_value < 1, backend, physical_qubits)

    def _settings(self) -> list[Setting]:
        if not self._calibrate:
            return self._given
        device = self._compiler().device
        settings = self._given + calibration_settings(self.num_qubits if device else self._width)
        if device and any(map(device.early_measurement, self.physical_qubits[: self._width])):
            settings.append(early_calibration_setting(self._width))
        return settings

    def _default_shots(self) -> int:
        return 4000
