"""Errors on one copy or on both, against what a run says that it could see."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_hidden_cut import DopedUnitaryLearner, HiddenCutWarning, load, save
from qiskit_hidden_cut.learning.evidence._fit import MeansFit
from qiskit_hidden_cut.learning.evidence._readings import Readings

from ...helpers.layered_circuits import fake, layered, rehearsal
from ...helpers.verdict_runs import Stray, is_noticed, shared_error, single_copy_error


@pytest.mark.parametrize("seed", range(2))
def test_a_whole_rzz_on_one_copy_is_doubted_and_named(seed):
    circuit = layered(3, 2, seed)
    learned = single_copy_error(
        circuit, replace(Stray.drawn(circuit, np.pi / 4, seed, "cz"), label="ZZ"), seed
    )
    assert not learned.confirmed
    (difference,) = learned.compare(circuit, tolerance=0.1).differences
    assert difference.kind == "extra"
    assert abs(difference.angle.n) == pytest.approx(np.pi / 4, abs=0.1)
    assert "cz" in {circuit.data[index].name for index in difference.alternatives}


@pytest.mark.slow
def test_errors_at_the_resolution_are_noticed_and_none_is_invented(tmp_path):
    circuit = layered(3, 2, 5)
    clean = single_copy_error(circuit, Stray.drawn(circuit, 0.0, 1, "cz"), 1)
    assert clean.confirmed
    assert 0.05 < clean.shared_angle_resolution <= clean.angle_resolution < 0.25
    save(clean, tmp_path / "clean.json")
    comparison = load(tmp_path / "clean.json").compare(circuit, tolerance=0.1)
    assert (comparison.equal, comparison.angle_resolution) == (True, clean.angle_resolution)
    assert all(f"{clean.angle_resolution:.2f} rad" in str(shown) for shown in (clean, comparison))
    assert is_noticed(
        single_copy_error(circuit, Stray.drawn(circuit, clean.angle_resolution, 2, "cz"), 2),
        circuit,
    )
    assert is_noticed(
        shared_error(circuit, Stray.drawn(circuit, clean.shared_angle_resolution, 3), 3), circuit
    )


def readings_of(means, losses, shots):
    """Of X, Z and Y on some single qubits."""
    count, errors = len(means) // 3, np.sqrt((1 - means**2) / shots)
    names = np.repeat(range(count), 3), np.tile([1, 2, 3], count)
    frame, partition = Clifford(QuantumCircuit(count)), tuple((q,) for q in range(count))
    return Readings(frame, partition, True, *names, means, errors, shots, losses, 0 * means)


def test_the_level_of_the_fit():
    rng, count, alarms = np.random.default_rng(1), 20, 0
    predicted = np.tile([0.5**0.5, 0, 0.5**0.5], count)
    for _ in range(400):
        losses, shots = rng.uniform(0, 0.02, 3 * count), np.full(3 * count, 1000)
        means = 2 * rng.binomial(shots, (1 + np.exp(-losses) * predicted) / 2) / shots - 1
        alarms += bool(MeansFit(readings_of(means, losses, shots), predicted).misfits())
    assert alarms <= 6  # 2 are allowed for, on average.


@pytest.mark.parametrize("angle", [0.70, 0.85])
def test_an_angle_that_the_data_exclude_is_not_snapped(angle):
    circuit = QuantumCircuit(1)
    circuit.rz(angle, 0)
    for seed in range(3):
        learned = DopedUnitaryLearner(circuit, seed=seed).run()
        assert learned.t_count is None
        assert learned.compare(circuit).equal


def test_an_undo_that_fails_is_a_doubt():
    class Drifting(type(rehearsal("Fez"))):
        def run(self, run_input, **options):
            for circuit in run_input:
                if circuit.name == "verification":
                    last = circuit.data.pop()
                    circuit.x(last.qubits)
                    circuit.append(last)
            return super().run(run_input, **options)

    with pytest.warns(HiddenCutWarning, match="not confirmed. Undoing the answer worked in only"):
        DopedUnitaryLearner(layered(2, 2, 1), Drifting.from_backend(fake("Fez")), seed=1).run()
