"""The correction as a transpiler pass."""

from __future__ import annotations

import warnings

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from ...support._arguments import instance
from ...support._errors import HiddenCutWarning
from ._result import GateErrors, model_of


class CorrectGateErrors(TransformationPass):
    """Do what :meth:`GateErrors.corrected` does, at the end of a pass manager of your own.

    Put it after layout, translation, twirling and dynamical decoupling. Each of those changes what
    the errors do, and none of them may follow it, in the pass manager or in a sampler.

    Args:
        errors: What was measured.
    """

    def __init__(self, errors: GateErrors) -> None:
        super().__init__()
        instance("errors", errors, GateErrors, "Run a GateErrorExperiment first.")
        self._model = model_of(errors)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Add the ``rz`` gates.

        Args:
            dag: The circuit.

        Returns:
            The corrected circuit.
        """
        circuit, is_laid_out = dag_to_circuit(dag), self.property_set["layout"] is not None
        places = (
            range(dag.num_qubits()) if is_laid_out else self._model.origin.places(circuit, True)
        )
        result, messages = self._model.corrected_on(circuit, places)
        for message in messages:
            warnings.warn(message, HiddenCutWarning, stacklevel=2)
        self.property_set.pop("node_start_time", None)  # Those times are of the earlier nodes.
        return circuit_to_dag(result)
