"""Through the runtime's real client, on the imitation of IBM's service."""

import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime import SamplerV2

from qiskit_hidden_cut import GateErrorExperiment

from ..helpers.gate_error_runs import errors_in, on_every_coupler
from ..helpers.service_imitation import Cloud


def with_zz(circuit):
    result = QuantumCircuit.copy_empty_like(circuit)
    for gate in circuit.data:
        result.append(gate)
        if gate.name == "cz":
            result.rzz(0.05, *gate.qubits)
    return result


@pytest.mark.slow
def test_repeats_arrive_uncancelled_and_a_fetched_job_reads_the_same():
    cloud = Cloud("fez")
    cloud.as_run, backend = with_zz, cloud.backend()
    sampler = SamplerV2(backend)
    sampler.options.dynamical_decoupling.enable = True
    circuit = on_every_coupler(CouplingMap.from_line(2))
    experiment = GateErrorExperiment(circuit, backend, [4, 5], precision=0.004)
    experiment.analysis.set_options(plot=False)
    errors = errors_in(data := experiment.run(sampler=sampler))
    assert (errors.doubts, len(cloud.submitted)) == ((), 1)
    assert all(abs(a.n - b) < 4 * a.s < 0.02 for a, b in zip(errors.couplers[4, 5], (0, 0, 0.05)))
    assert sampler.options.dynamical_decoupling.enable
    for planned, arrived in zip(experiment.circuits(), cloud.circuits):
        for name in ("cz", "sx", "x", "delay"):
            assert planned.count_ops().get(name) == arrived.count_ops().get(name)
    # The design travels with the job, so it need not be the one that is built now.
    fetched = ExperimentData(experiment=GateErrorExperiment(circuit, backend))
    fetched.add_jobs([cloud.backend().service.job(job_id) for job_id in data.job_ids])
    assert errors_in(experiment.analysis.run(fetched)) == errors
