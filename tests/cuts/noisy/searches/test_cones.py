"""Deep circuits, whose heavy Paulis are longer than a window."""

from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_hidden_cut import (
    BellSamples,
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutWarning,
    NotLearnableError,
    find_hidden_cut,
)

from ....helpers.circuit_equality import cancels
from ....helpers.layered_circuits import fake, layered, rehearsal, rehearsed
from ....helpers.noisy_cases import cut_in_random_bits
from ....helpers.planted_states import ZERO, Planted, T, brickwork


@pytest.mark.parametrize("has_map", [True, False])
def test_long_paulis_are_found_with_a_map_or_without(has_map):
    rng, n = np.random.default_rng(1), 28
    order = rng.permutation(n).tolist() if has_map else list(range(n))
    gates = QuantumCircuit(n).compose(brickwork(n, 7, rng), order)
    planted = Planted.through([T, T, ZERO, T] * (n // 4), gates)
    samples = BellSamples(planted.bits(20_000, rng, error=0.001, readout=0.015))
    edges = list(pairwise(order)) if has_map else None
    assert planted.is_found_by(cut := find_hidden_cut(samples, seed=1, coupling_map=edges))
    assert cut.route == "windows"


def test_random_bits_have_no_cut_in_any_cone():
    assert not cut_in_random_bits(22, 1)


@pytest.mark.sweep
def test_depth_16_is_exact_and_confirmed():
    circuit = layered(16, 16, 1)
    assert not DopedUnitaryLearner(circuit, fake("Fez"), verify=False).plan().hopeless
    learned = rehearsed(circuit, "Boston", 1, verify=False)
    assert learned.confirmed
    assert cancels(circuit, learned.circuit)


@pytest.mark.sweep
def test_a_plan_tells_too_much_noise_from_too_long_a_pauli():
    with pytest.warns(HiddenCutWarning, match="hopeless.*Noise is the obstacle"):
        assert DopedUnitaryLearner(layered(10, 60, 1), fake("Fez"), verify=False).plan().hopeless
    clean = CliffordProductSimulator.from_backend(fake("Fez"))
    clean.target.qubit_properties = None
    for name in ("cz", "sx", "x", "measure"):
        for gate in clean.target[name].values():
            gate.error = gate.error if gate.error == 1 else gate.error / 20
    with pytest.warns(HiddenCutWarning, match="hopeless.*The search is the obstacle, not noise"):
        DopedUnitaryLearner(layered(20, 80, 1), clean, verify=False).plan()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This run looks hopeless")
def test_a_refusal_names_the_obstacle():
    with pytest.raises(NotLearnableError, match="Noise is the obstacle"):
        DopedUnitaryLearner(layered(8, 160, 1), rehearsal("Fez"), max_shots=8000, seed=1).run()
