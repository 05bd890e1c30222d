"""What the adapter assumes of qiskit-experiments. A failure here names the change."""

import inspect
import re
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    BaseExperiment,
    BatchExperiment,
    CompositeAnalysis,
    ExperimentData,
    ParallelExperiment,
)

import qiskit_hidden_cut
from qiskit_hidden_cut import BellSamplingAnalysis

PRIVATE = {
    "_set_backend": "backend",
    "_finalize": "",
    "_transpiled_circuits": "",
    "_initialize_experiment_data": "",
    "_run_jobs": "circuits sampler",
}
FIELDS = ("_set_run_options", "_run_options", "_physical_qubits", "_backend_run", "__init_kwargs__")
FIELDS += ("__init_args__",)
CHANGED = "qiskit-experiments has changed {}. Update experiments/_adapter.py."


class Probe(BaseExperiment):
    """Records the functions that call each hook."""

    def __init__(self, calls):
        self.calls = calls
        super().__init__([0], BellSamplingAnalysis())

    def circuits(self):
        circuit = QuantumCircuit(1)
        circuit.measure_all()
        return [circuit]

    def _record(self, hook):
        callers = [frame.frame for frame in inspect.stack(0)[2:4]]
        self.calls[hook] = [(f.f_code.co_name, dict(f.f_locals)) for f in callers]

    def _set_backend(self, backend):
        self._record("_set_backend")
        super()._set_backend(backend)

    def _finalize(self):
        self._record("_finalize")


@pytest.mark.parametrize("name", PRIVATE)
def test_private_methods_keep_their_arguments(name):
    assert hasattr(BaseExperiment, name), CHANGED.format(name)
    expected = ["self", *PRIVATE[name].split()]
    found = list(inspect.signature(getattr(BaseExperiment, name)).parameters)
    assert found[: len(expected)] == expected, CHANGED.format(name)


def test_private_fields_exist():
    owners = {
        Probe({}): FIELDS,
        ExperimentData(): ("_jobs", "_clear_results"),
    }
    for owner, names in owners.items():
        for name in names:
            assert hasattr(owner, name), CHANGED.format(name)
    assert "_generate_figures" in inspect.getsource(CompositeAnalysis), CHANGED.format("figures")


@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment])
def test_a_composite_is_on_the_stack_of_its_childs_hooks(kind):
    calls = {}
    kind([Probe(calls)]).run(AerSimulator(), analysis=None, backend_run=True).block_for_results()
    for hook in ("_set_backend", "_finalize"):
        name, variables = calls[hook][0]
        assert (name, type(variables["self"])) == (hook, kind), CHANGED.format(f"who calls {hook}")


def test_no_other_module_names_these():
    names = re.compile(rf"\b({'|'.join([*PRIVATE, *FIELDS, '_clear_results', 'f_locals'])})\b")
    sources = Path(qiskit_hidden_cut.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if names.search(path.read_text("utf-8"))] == [
        "_adapter.py"
    ]
