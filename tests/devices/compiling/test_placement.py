"""The single copy runs on the qubits that the user chose, and results name them."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime import fake_provider

from qiskit_hidden_cut import (
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    FactorTomographyExperiment,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    load,
    read_circuit,
    save,
)
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.devices.calibration._calibration import static_zz
from qiskit_hidden_cut.learning.comparison._differences import Ran
from qiskit_hidden_cut.support.display._wording import listed

from ...helpers.layered_circuits import fake, layered, with_long_t
from ...helpers.small_coherent_device import CoherentLadder, rotation
from ...helpers.sweep_cases import sweep

CHOSEN = [83, 84, 85, 86, 87]


class Keeping(CliffordProductSimulator):
    """Keeps the circuits of the single copy."""

    sent = ()

    def run(self, run_input, **options):
        self.sent += tuple(c for c in run_input if c.name != "bell_sampling")
        return super().run(run_input, **options)


def used(circuits, name=None):
    steps = (step for circuit in circuits for step in indexed(circuit))
    return {q for gate, on in steps for q in on if name in (None, gate.name)}


def placed(circuit, qubits=CHOSEN):
    return transpile(
        circuit, fake("Fez"), initial_layout=qubits, optimization_level=1, seed_transpiler=1
    )


def padded(circuit):
    target = fake("Fez").target
    padding = PadDynamicalDecoupling(target=target, dd_sequence=[XGate(), XGate()])
    return PassManager([ALAPScheduleAnalysis(target=target), padding]).run(placed(circuit))


def through_a_file(circuit):
    qpy.dump(circuit, buffer := BytesIO())
    return qpy.load(BytesIO(buffer.getvalue()))[0]


FORMS = {
    "transpiled": placed,
    "padded": padded,
    "padded, from a file": lambda circuit: through_a_file(padded(circuit)),
    "given": lambda circuit: circuit,
}


@pytest.mark.parametrize(
    ("kind", "form"),
    [
        *((StateLearner, form) for form in FORMS),
        (DopedUnitaryLearner, "transpiled"),
        *(sweep(DopedUnitaryLearner, form) for form in FORMS if form != "transpiled"),
    ],
)
def test_the_single_copy_is_confirmed_on_the_chosen_qubits(kind, form):
    circuit, backend = layered(5, 3, 1), Keeping.from_backend(fake("Fez"))
    given = FORMS[form](circuit)
    learner = kind(given, backend, physical_qubits=CHOSEN if form == "given" else None, seed=1)
    assert "Physical qubits of the single copy: 83 to 87." in str(learner.plan())
    learned = learner.run()
    assert (learned.confirmed, learned.physical_qubits) == (True, tuple(CHOSEN))
    assert used(backend.sent) == set(CHOSEN)
    assert "Physical qubits: 83 to 87." in str(learned)
    dense = Statevector if kind is StateLearner else Operator
    assert dense(learned.circuit).equiv(dense(circuit))
    assert learned.compare(given).equal


@pytest.mark.slow
def test_a_routed_circuit_runs_gate_for_gate_and_its_blamed_gate_is_where_it_ran(tmp_path):
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    circuit.cz([0, 1, 0], [1, 2, 2])
    circuit.h(range(3))
    circuit.t(range(3))
    for seed in range(3):
        ran, index = with_long_t(circuit, 0.4, seed)
        compiled = transpile(
            ran, fake("Fez"), initial_layout=[4, 5, 6], optimization_level=0, seed_transpiler=1
        )
        backend = Keeping.from_backend(fake("Fez"))
        learned = DopedUnitaryLearner(compiled, backend, seed=seed, verify=False).run()
        couplers = [
            [on for g, on in indexed(c) if g.name == "cz"] for c in (compiled, backend.sent[0])
        ]
        assert couplers[0] == couplers[1]
        save(learned, tmp_path / "result.json")
        again = load(tmp_path / "result.json")
        assert again == learned
        (difference,) = again.compare(circuit).differences
        (where,) = (on for g, on in indexed(compiled) if g.params == [np.pi / 4 + 0.4])
        assert (difference.instruction, difference.qubits) == (index, where)


@pytest.mark.parametrize(("reference", "seed"), [("measured", 1), ("qubits", 1), ("qubits", 2)])
def test_compare_names_the_bad_coupler(reference, seed, monkeypatch):
    backend, circuit = CoherentLadder(4, seed), layered(2 if reference == "qubits" else 3, 3, 2)
    qubits = [4, 5, 6][-circuit.num_qubits :]
    backend.faults[5, 6] = rotation("ZZ", 0.6)
    compiled = transpile(circuit, backend, initial_layout=qubits, optimization_level=0)
    with pytest.warns(HiddenCutWarning, match=r"not confirmed.*qubits? [456].* of the device"):
        learned = DopedUnitaryLearner(
            compiled, backend, reference=reference, seed=seed, max_shots=100_000
        ).run()
    count = sum(set(on) == {5, 6} for _, on in indexed(compiled))
    for intended in (circuit, compiled):
        comparison = learned.compare(intended, tolerance=0.1)
        assert {difference.qubits for difference in comparison.differences} == {(5, 6)}
        assert "qubits 5, 6 of the device" in str(comparison)
        assert ("Not singled out" in str(comparison)) == (count > 1)
        sizes = [abs(difference.angle.n) for difference in comparison.differences]
        assert sizes == pytest.approx([0.6] * count, abs=0.1)
    # Left to the fidelity's fit, the two CZs' rotations overlap. What that costs is no third fault.
    explanation = Ran.explanation
    monkeypatch.setattr(Ran, "explanation", lambda *own: replace(explanation(*own), changes=()))
    differences = learned.compare(circuit, tolerance=0.1).differences
    assert [difference.qubits for difference in differences] == [(5, 6)] * count


def test_reference_qubits_leave_the_unitary_where_it_was_put():
    circuit, backend = QuantumCircuit(3), Keeping.from_backend(fake("Fez"))
    circuit.id(range(3))
    circuit.cz([0, 1], [1, 2])
    circuit.t(1)
    options = {"reference": "qubits", "physical_qubits": [86, 85, 84], "seed": 1}
    learned = DopedUnitaryLearner(circuit, backend, **options).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))
    assert (used(backend.sent, "id"), learned.physical_qubits) == ({84, 85, 86}, (86, 85, 84))


def test_a_circuit_that_cannot_run_where_it_was_put_is_refused():
    circuit, fez = QuantumCircuit(2), fake("Fez")
    circuit.cz(0, 1)
    dead = list(next(pair for pair, gate in fez.target["cz"].items() if gate.error == 1))
    on_dead = transpile(circuit, fez, initial_layout=dead, optimization_level=0)
    with pytest.raises(InvalidInputError, match=r"where it was put.*no working coupler"):
        StateLearner(on_dead, fez)
    with pytest.raises(InvalidInputError, match=r"put on physical qubit 84.*only qubits 0 to 4"):
        StateLearner(placed(circuit, [83, 84]), fake("ManilaV2"))
    with pytest.raises(InvalidInputError, match="Leave physical_qubits out"):
        StateLearner(placed(circuit, [83, 84]), fez, physical_qubits=[1, 2])
    with pytest.raises(InvalidInputError, match=r"lists 3 qubits\. Give 2.*need 4"):
        StateLearner(circuit, fez, physical_qubits=[1, 2, 3])
    with pytest.raises(InvalidInputError, match="includes 200"):
        StateLearner(circuit, fez, physical_qubits=[1, 200])
    backend = Keeping.from_backend(fez)
    with pytest.raises(InvalidInputError, match="not connected"):
        StateLearner(circuit, backend, physical_qubits=[1, 50]).run()
    assert not backend.sent


def test_shots_on_other_qubits_are_not_replayed(tmp_path):
    circuit, path = layered(2, 2, 1), tmp_path / "log.json"
    for qubits in ([83, 84], [4, 5]):
        backend = Keeping.from_backend(fake("Fez"))
        learned = StateLearner(placed(circuit, qubits), backend, checkpoint=path, seed=1).run()
        assert set(learned.physical_qubits) == used(backend.sent) == set(qubits)


def test_openqasm_and_tomography_keep_their_physical_qubits(file):
    circuit = placed(layered(2, 2, 1), [83, 84])
    read = read_circuit(file(qasm3.dumps(circuit)))
    learned = StateLearner(read, Keeping.from_backend(fake("Fez")), seed=1).run()
    assert learned.physical_qubits == (83, 84)
    rows = learned.experiment_data[1].analysis_results(dataframe=True)
    assert [qubit.index for qubit in rows.iloc[0].components] == [83, 84]
    experiment = FactorTomographyExperiment(circuit, learned.hidden_cut, fake("Fez"))
    assert experiment.physical_qubits == (83, 84)
    assert len(BellSamplingExperiment(padded(layered(5, 2, 1)), fake("Fez")).physical_qubits) == 10


def test_a_backend_with_no_layout_names_the_circuits_own_qubits():
    ran, index = with_long_t(circuit := layered(3, 2, 1), 0.3, 1)
    learned = DopedUnitaryLearner(ran, seed=1).run()
    (difference,) = learned.compare(circuit).differences
    assert learned.physical_qubits is None
    assert difference.qubits == (circuit.find_bit(circuit.data[index].qubits[0]).index,)


def test_a_users_own_delays_keep_their_qubits():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.delay(100)
    assert StateLearner(circuit, seed=1).run().circuit.num_qubits == 3


def test_given_qubits_meet_a_noise_model_that_has_no_couplers():
    model, circuit = NoiseModel(), QuantumCircuit(1)
    model.add_quantum_error(pauli_error([("X", 0.2), ("I", 0.8)]), "x", [3])
    circuit.x(0)
    with pytest.warns(HiddenCutWarning):
        learned = StateLearner(
            circuit, AerSimulator(noise_model=model), physical_qubits=[3], seed=1, max_shots=30_000
        ).run()
    assert learned.physical_qubits == (3,)
    assert learned.fidelity_bound < 0.8


@pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
@pytest.mark.parametrize("n", [24, 40])
@pytest.mark.parametrize("name", ["Berlin", "Pittsburgh", "Kingston"])
def test_no_plan_takes_a_far_worse_pair_or_readout(name, n):
    if not hasattr(fake_provider, f"Fake{name}"):
        pytest.skip("This runtime lacks it.")
    backend = fake(name)
    target, plan = backend.target, ChoiSamplingExperiment(layered(n, 4, 1), backend).plan()
    rehearsal = CliffordProductSimulator.from_backend(backend)
    assert static_zz(rehearsal) == static_zz(backend)
    reported = {entry.name: entry.value for entry in backend.properties().general}
    inside = [pair for pair in target["cz"] if set(pair) <= set(plan.physical_qubits)]
    assert max(abs(reported.get(f"zz_{a}{b}", 0)) for a, b in inside) < 1e-4  # In GHz.
    reads = [(g.name, on) for g, on in indexed(plan.circuits[0]) if g.name.startswith("measure")]
    for kind, on in reads[: 2 * n]:
        assert target[kind][on].error <= target["measure"][on].error < 0.1
        assert target[kind][on].error <= target.get("measure_2", target[kind])[on].error


def test_lists_of_qubits_read_well():
    assert listed([3, 9, 10, 11, 12, 7, 6]) == "3, 9 to 12, 7, 6"
    assert listed([5, 4, 3, 2, 3]) == "5 to 2, 3"
    assert listed(range(0, 40, 2)).endswith("22 and 8 more")
