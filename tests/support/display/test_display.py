"""Results in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate

from qiskit_hidden_cut import DopedUnitaryLearner, StateLearner, load, save

from ...helpers.layered_circuits import fake, layered


def cells(result):
    root = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    assert not root.findall(".//td/*") + root.findall(".//script")
    return [node.text for node in root.iter("td")]


def test_every_result_is_a_table_in_which_a_users_text_stays_text():
    body, intended = QuantumCircuit(1, name="<script>x</script>"), QuantumCircuit(2)
    body.append(RZGate(0.4), [0])
    intended.append(body.to_gate(), [1])
    ran = QuantumCircuit(2)
    ran.t(1)
    learner = DopedUnitaryLearner(ran, seed=1)
    learned = learner.run()
    assert {"T count 1", "yes", "Z1"} <= {*cells(learned)}
    assert any("The <script>x</script> at" in text for text in cells(learned.compare(intended)))
    assert "Jobs" in cells(learner.plan())
    wide = StateLearner(QuantumCircuit(40), seed=1).run()
    assert "40 stabilizers" in cells(wide)
    assert cells(wide.hidden_cut)[-1] == "... and 10 more"
    below, top, _ = learned.plot().axes
    assert [line.get_xydata().tolist() for line in top.lines] == [[], [], [[0, 1]]]
    assert below.containers[0].lines[0].get_ydata() == pytest.approx([0], abs=0.04)
    assert DopedUnitaryLearner(QuantumCircuit(1)).run().plot().axes


@pytest.mark.parametrize("device", ["ManilaV2", None])
def test_a_plan_draws_its_qubits_and_couplers_also_after_saving(device, tmp_path):
    plan = DopedUnitaryLearner(layered(2, 2, 1), device and fake(device)).plan()
    save(plan, tmp_path / "plan.json")
    _, used, first, second, *_ = load(tmp_path / "plan.json").plot().axes[0].collections
    assert len(first.get_offsets()) == len(second.get_offsets()) == len(plan.physical_qubits) // 2
    if device:
        errors = [gate.error for gate in fake(device).target["cx"].values()]
        assert np.isin(used.get_array(), errors).sum() == 3
