"""Comparing with circuits as compilers and files leave them."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.library import RZGate

from qiskit_hidden_cut import (
    DopedUnitaryLearner,
    InvalidInputError,
    StateLearner,
    load,
    read_circuit,
    save,
)

from ...helpers.layered_circuits import fake, rehearsal
from ...helpers.sweep_cases import sweep

BACKENDS = ("Fez", "Sherbrooke", "GuadalupeV2")


def ring(n):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    circuit.t(range(n))
    circuit.cz(range(n), [*range(1, n), 0])
    circuit.h(range(n))
    return circuit


def random_circuit(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(n := int(rng.integers(3, 6)))
    for _ in range(n):
        for _ in range(3):
            getattr(circuit, rng.choice(["h", "s", "sx"]))(int(rng.integers(n)))
            getattr(circuit, rng.choice(["cx", "cx", "cz", "swap"]))(
                *rng.permutation(n)[:2].tolist()
            )
        circuit.rz(rng.choice([np.pi / 4, 0.5]), int(rng.integers(n)))
    return circuit


def compiled(circuit, name, level, seed=1, **options):
    return transpile(circuit, fake(name), optimization_level=level, seed_transpiler=seed, **options)


@pytest.mark.parametrize("kind", [StateLearner, DopedUnitaryLearner])
def test_ancillas_of_the_routing_are_no_difference(kind):
    circuit = ring(3)
    routed = compiled(circuit, "Fez", 1, initial_layout=[0, 2, 4])
    learned = kind(circuit, rehearsal("Fez"), seed=1, verify=False).run()
    assert learned.compare(routed).equal
    wide = kind(routed, seed=1).run()
    assert wide.circuit.num_qubits > 3
    assert wide.compare(circuit).equal
    circuit.data[3] = circuit.data[3].replace(RZGate(0.4))
    wrong = compiled(circuit, "Fez", 1, initial_layout=[0, 2, 4])
    (difference,) = learned.compare(wrong).differences
    assert (difference.kind, difference.pauli.num_qubits) == ("angle", 3)
    assert abs(difference.angle.n) == pytest.approx(np.pi / 4 - 0.4, abs=0.06)


@pytest.mark.slow
def test_a_ring_of_eight_equals_its_transpiled_form():
    assert DopedUnitaryLearner(ring(8), seed=1).run().compare(compiled(ring(8), "Fez", 2)).equal


@pytest.mark.parametrize("seed", [1, sweep(0), *map(sweep, range(2, 50))])
@pytest.mark.slow
def test_a_circuit_equals_its_transpiled_forms_or_the_file_says_what_it_lost(seed, file):
    circuit = random_circuit(seed)
    learned = (StateLearner if seed % 2 else DopedUnitaryLearner)(circuit, seed=seed).run()
    for level in range(4):
        for name in BACKENDS:
            assert learned.compare(compiled(circuit, name, level, seed)).equal, (name, level)
        measured = compiled(circuit.measure_all(inplace=False), BACKENDS[level % 3], level, seed)
        read = read_circuit(file((qasm2 if level % 2 else qasm3).dumps(measured)))
        comparison = learned.compare(read)
        assert (
            comparison.equal
            or "no initial layout" in str(comparison)
            or "may have lost" in str(comparison)
        )


def test_the_order_of_the_measurements_counts(tmp_path):
    def measured(circuit, clbits):
        result = QuantumCircuit(3, 3).compose(circuit)
        result.measure(range(3), clbits)
        return result

    gates = QuantumCircuit(3)
    gates.h(0)
    gates.t(0)
    gates.cx(0, 1)
    gates.sx(2)
    swapped = gates.copy()
    swapped.swap(0, 2)
    crossed = measured(gates, [2, 1, 0])
    assert DopedUnitaryLearner(measured(swapped, range(3)), seed=1).run().compare(crossed).equal
    (difference,) = (
        DopedUnitaryLearner(measured(gates, range(3)), seed=1).run().compare(crossed).differences
    )
    assert "measurements read the qubits in another order" in repr(difference)
    save(DopedUnitaryLearner(crossed, seed=1).run(), tmp_path / "crossed.json")
    learned = load(tmp_path / "crossed.json")
    assert all(learned.compare(same).equal for same in (crossed, gates, swapped))
    assert not learned.compare(measured(gates, range(3))).equal
    with pytest.raises(InvalidInputError, match="has 4 qubits and the result 3"):
        learned.compare(QuantumCircuit(4))
