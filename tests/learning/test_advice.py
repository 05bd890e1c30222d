"""Each refusal of a learner gives advice, and following it works."""

import re

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    HiddenCutError,
    InsufficientSamplesError,
    InvalidInputError,
    NotLearnableError,
    StateLearner,
    random_doped_circuit,
)

from ..helpers.circuit_equality import cancels
from ..helpers.circuit_families import ising_steps
from ..helpers.layered_circuits import layered, rehearsal


def refusal(kind, learner, *arguments, **options):
    with pytest.raises(kind) as caught:
        learner(*arguments, seed=1, **options).run()
    return str(caught.value)


def prefix(circuit, message):
    count = int(re.search(r"Its first (\d+) instructions", message)[1])
    return QuantumCircuit.from_instructions(circuit.data[:count], qubits=circuit.qubits)


@pytest.mark.parametrize("is_rehearsed", [False, True])
def test_trotter_steps_are_outside_and_their_start_is_not(is_rehearsed):
    circuit, backend = ising_steps(8, 3, 0.4, 0.3), rehearsal("Fez") if is_rehearsed else None
    message = refusal(InvalidInputError, DopedUnitaryLearner, circuit, backend)
    assert "outside what can be" in message
    assert "AerSimulator" not in message
    assert "random_doped_circuit" not in message
    assert int(re.search(r"At instruction (\d+) \(r", message)[1]) < len(circuit)
    assert DopedUnitaryLearner(prefix(circuit, message), seed=1).run().confirmed


@pytest.mark.parametrize(("learner", "t"), [(DopedUnitaryLearner, 12), (StateLearner, 9)])
def test_dependent_axes_are_counted(learner, t):
    circuit = random_doped_circuit(4, t, seed=1)
    message = refusal(NotLearnableError, learner, circuit, max_block_size=1)
    assert re.search(rf"\d of its {t} rotations have a dependent axis.*independent=True", message)
    assert learner(prefix(circuit, message), max_block_size=1, seed=1).run().confirmed


def test_a_block_size_that_is_advised_is_enough():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    message = refusal(NotLearnableError, DopedUnitaryLearner, circuit, max_block_size=2)
    size = int(re.search(r"Pass max_block_size=(\d+)", message)[1])
    learned = DopedUnitaryLearner(circuit, max_block_size=size, seed=1).run()
    assert Operator(learned.circuit).equiv(Operator(circuit))


@pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
@pytest.mark.parametrize("shots", [10, 200, 900])
def test_raising_the_shots_as_advised_leads_to_the_answer(shots):
    circuit = layered(12, 4, 1, (1, 3))
    message = refusal(InsufficientSamplesError, DopedUnitaryLearner, circuit, max_shots=shots)
    advised = int(re.search(r"aise it to at least ([\d,]+\d)", message)[1].replace(",", ""))
    learned = DopedUnitaryLearner(circuit, max_shots=advised, seed=1).run()
    assert cancels(circuit, learned.circuit)


@pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
@pytest.mark.slow
def test_a_shallower_circuit_gets_past_the_noise():
    backend, options = rehearsal("ManilaV2"), {"max_shots": 20_000, "verify": False}
    circuit = layered(2, 600, 1)
    assert "shallower" in refusal(HiddenCutError, DopedUnitaryLearner, circuit, backend, **options)
    learned = DopedUnitaryLearner(circuit := layered(2, 4, 1), backend, seed=1, **options).run()
    assert cancels(circuit, learned.circuit)
