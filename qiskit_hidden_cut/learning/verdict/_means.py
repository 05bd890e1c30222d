"""An answer's means, held against those that its tomography measured."""

from __future__ import annotations

import numpy as np

from ...experiments._pauli_means import measured_blocks
from ..evidence._excess import Refutation
from ..evidence._fit import MeansFit
from ..evidence._readings import Readings
from ..stages._stage import Stage
from ..stages._subject import Candidate
from ..stages._tomography import TomographyStage
from . import _doubts as doubts
from ._resolution import Resolution, resolution_of


class Means:
    """``is_free`` says that some angle of the answer was kept as measured."""

    def __init__(
        self, candidate: Candidate, tomography: TomographyStage, is_promised: bool
    ) -> None:
        self._fitted, self._cut, self._is_promised = (
            tomography.stage,
            tomography.structure.cut,
            is_promised,
        )
        cut, n = self._cut, candidate.fields["circuit"].num_qubits
        self.is_free = candidate.infidelity > 0
        self.names = doubts.Names(n, cut.clifford.num_qubits > n, tomography.site)
        blocks = measured_blocks(self._fitted.data)
        predictions = tomography.losses(), tomography.shifts()
        self._first = Readings.of(cut.clifford, cut.partition, blocks, *predictions)
        self._predicted = candidate.state.means(self._first.operators)

    def fit(self, *stages: Stage) -> MeansFit:
        """A free answer has the shot noise of the tomography that it came from."""
        readings, blur = self._first, self._first.errors * self.is_free
        if stages:
            readings = readings.again(measured_blocks(*(stage.data for stage in stages)))
        if stages and self._fitted not in stages:
            blur = np.hypot(blur, readings.errors)
        return MeansFit(readings, self._predicted, blur)

    def misfits(self, fit: MeansFit, allowance: float) -> dict[int, str]:
        """A doubt for each block that is off by more than a turn by ``allowance``."""
        found = fit.misfits(allowance).items()
        return {k: doubts.unfit(fit, misfit, self.names, self._is_promised) for k, misfit in found}

    def resolution(self, fit: MeansFit, refutation: Refutation) -> Resolution:
        purities = np.array([purity.nominal_value for purity in self._cut.purities])
        return resolution_of(fit, self.names.is_unitary, refutation.least, purities)
