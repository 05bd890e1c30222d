"""Find hidden Clifford-product structure, and learn T-doped unitaries, from Bell samples.

The method is from Aguilar, Jerbi, Eisert and Bittel, "Efficient learning of Clifford
disentanglers and typical t-doped unitaries with exponentially more T gates". Its Algorithm 1 is
``algorithm_1`` in ``cuts/paper/_algorithm.py``, which :func:`find_hidden_cut` calls:

1. Measure two copies of the state in the Bell basis: :class:`BellSamplingExperiment`.
2. Find the stabilizers, and take them out: ``exact_stabilizers`` and ``condition_on``.
3. Find the quadratic forms that are constant on the shots: ``kernel_of``.
4. Block-diagonalise their polar forms, which gives the Clifford: ``block_diagonalize``.
5. Solve the purity system, which gives the blocks: ``solve_purity_system``.

:class:`StateLearner` then measures each block. :class:`DopedUnitaryLearner` does all this to a
Choi state, and reads its blocks as Pauli rotations: ``recover`` in ``learning/synthesis``.
:func:`disentangle` draws the shots from a state on a computer, and :func:`decouple` splits a
Hamiltonian by its terms.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .circuits._library import (
        choi_circuit,
        independence_probability,
        random_clifford_product_circuit,
        random_doped_circuit,
    )
    from .cuts._decide import Verdict, decide_hidden_cut
    from .cuts._disentangle import disentangle
    from .cuts._find import find_hidden_cut
    from .cuts._hidden_cut import HiddenCut
    from .cuts.paper._kernel import QuadraticKernel, quadratic_kernel
    from .cuts.paper._sbd import simultaneous_block_diagonalize
    from .cuts.samples._samples import BellSamples
    from .devices.error_model._pass import CorrectGateErrors
    from .devices.error_model._result import GateErrors
    from .experiments._bell import BellSamplingExperiment, ChoiSamplingExperiment
    from .experiments._bell_analysis import BellSamplingAnalysis
    from .experiments._plan import Plan
    from .experiments._tomography import FactorTomographyExperiment
    from .experiments._tomography_analysis import FactorTomographyAnalysis
    from .files._results import load, save
    from .files.circuits._read import read_circuit
    from .files.samples._read import read_samples
    from .gate_errors._analysis import GateErrorAnalysis
    from .gate_errors._experiment import GateErrorExperiment
    from .hamiltonians._decouple import decouple
    from .hamiltonians._decoupling import Decoupling
    from .learning._results import LearnedState, LearnedUnitary
    from .learning._state import StateLearner
    from .learning._unitary import DopedUnitaryLearner
    from .learning.comparison._result import Comparison, Difference
    from .simulator._backend import CliffordProductSimulator
    from .support._errors import (
        HiddenCutError,
        HiddenCutWarning,
        InsufficientSamplesError,
        InvalidInputError,
        NotLearnableError,
    )
    from .support.display._progress import set_progress

# Names load on first use: Qiskit takes seconds to import, and ``--help`` should not wait for it.
_MODULES = {
    "BellSamples": ".cuts.samples._samples",
    "BellSamplingAnalysis": ".experiments._bell_analysis",
    "BellSamplingExperiment": ".experiments._bell",
    "ChoiSamplingExperiment": ".experiments._bell",
    "CliffordProductSimulator": ".simulator._backend",
    "Comparison": ".learning.comparison._result",
    "CorrectGateErrors": ".devices.error_model._pass",
    "Decoupling": ".hamiltonians._decoupling",
    "Difference": ".learning.comparison._result",
    "DopedUnitaryLearner": ".learning._unitary",
    "FactorTomographyAnalysis": ".experiments._tomography_analysis",
    "FactorTomographyExperiment": ".experiments._tomography",
    "GateErrorAnalysis": ".gate_errors._analysis",
    "GateErrorExperiment": ".gate_errors._experiment",
    "GateErrors": ".devices.error_model._result",
    "HiddenCut": ".cuts._hidden_cut",
    "HiddenCutError": ".support._errors",
    "HiddenCutWarning": ".support._errors",
    "InsufficientSamplesError": ".support._errors",
    "InvalidInputError": ".support._errors",
    "LearnedState": ".learning._results",
    "LearnedUnitary": ".learning._results",
    "NotLearnableError": ".support._errors",
    "Plan": ".experiments._plan",
    "QuadraticKernel": ".cuts.paper._kernel",
    "StateLearner": ".learning._state",
    "Verdict": ".cuts._decide",
    "choi_circuit": ".circuits._library",
    "decide_hidden_cut": ".cuts._decide",
    "decouple": ".hamiltonians._decouple",
    "disentangle": ".cuts._disentangle",
    "find_hidden_cut": ".cuts._find",
    "independence_probability": ".circuits._library",
    "load": ".files._results",
    "quadratic_kernel": ".cuts.paper._kernel",
    "random_clifford_product_circuit": ".circuits._library",
    "random_doped_circuit": ".circuits._library",
    "read_circuit": ".files.circuits._read",
    "read_samples": ".files.samples._read",
    "save": ".files._results",
    "set_progress": ".support.display._progress",
    "simultaneous_block_diagonalize": ".cuts.paper._sbd",
}

__all__ = [
    "BellSamples",
    "BellSamplingAnalysis",
    "BellSamplingExperiment",
    "ChoiSamplingExperiment",
    "CliffordProductSimulator",
    "Comparison",
    "CorrectGateErrors",
    "Decoupling",
    "Difference",
    "DopedUnitaryLearner",
    "FactorTomographyAnalysis",
    "FactorTomographyExperiment",
    "GateErrorAnalysis",
    "GateErrorExperiment",
    "GateErrors",
    "HiddenCut",
    "HiddenCutError",
    "HiddenCutWarning",
    "InsufficientSamplesError",
    "InvalidInputError",
    "LearnedState",
    "LearnedUnitary",
    "NotLearnableError",
    "Plan",
    "QuadraticKernel",
    "StateLearner",
    "Verdict",
    "choi_circuit",
    "decide_hidden_cut",
    "decouple",
    "disentangle",
    "find_hidden_cut",
    "independence_probability",
    "load",
    "quadratic_kernel",
    "random_clifford_product_circuit",
    "random_doped_circuit",
    "read_circuit",
    "read_samples",
    "save",
    "set_progress",
    "simultaneous_block_diagonalize",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
