"""A code as Qiskit's labels, as stim's Paulis, and as check matrices."""

import json

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import PauliList
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from scipy.sparse import csr_array

from qiskit_hidden_cut import BellSamples, BellSamplingAnalysis, HiddenCutWarning, find_hidden_cut

from ...helpers.encoded_states import encoded
from ...helpers.planted_states import ZERO, Planted, T

STEANE = encoded("Steane", 1, np.random.default_rng(0))
SAMPLES = STEANE.samples(3000, np.random.default_rng(0), error=0, readout=0)
LABELS = [label[1:] for label in STEANE.stabilizers]
OBJECTS = [stim.PauliString(label[::-1]) for label in LABELS]
MATRIX = np.array([np.concatenate(pauli.to_numpy()) for pauli in OBJECTS], int)
IS_X = MATRIX[:, :7].any(axis=1)
FORMS = {
    "redundant": [*LABELS, (PauliList(LABELS)[0] @ PauliList(LABELS)[1]).to_label(), "I" * 7],
    "objects": OBJECTS,
    "strings": list(map(str, OBJECTS)),
    "sparse": ["*".join(f"{'_XYZ'[p[q]]}{q}" for q in p.pauli_indices()) for p in OBJECTS],
    "matrix": MATRIX,
    "booleans": MATRIX.astype(bool),
    "lists": MATRIX.tolist(),
    "scipy": csr_array(MATRIX),
    "css": (MATRIX[IS_X, :7], csr_array(MATRIX[~IS_X, 7:])),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_code_and_can_be_saved_as_an_option(form):
    logical = SAMPLES.logical(FORMS[form])
    assert logical.shots == 3000
    assert logical == SAMPLES.logical(LABELS)
    analysis = BellSamplingAnalysis()
    analysis.set_options(logical=FORMS[form])
    text = json.dumps(analysis.options.logical, cls=ExperimentEncoder)
    cut = find_hidden_cut(SAMPLES, logical=json.loads(text, cls=ExperimentDecoder), seed=0)
    assert cut.kept.n == 1
    assert cut.describe_blocks()[0].startswith("a T state")


@given(st.integers(0, 10**6))
def test_stims_paulis_have_qubit_zero_first(seed):
    rng = np.random.default_rng(seed)
    planted = Planted.scrambled([T, ZERO, ZERO, ZERO], rng)
    samples = BellSamples(planted.bits(300, rng))
    table = planted.clifford
    code = [stim.PauliString.from_numpy(xs=x, zs=z) for x, z in zip(table.stab_x, table.stab_z)]
    assert samples.logical(code[1:]).shots == 300
    assert samples.pauli_weight(code[1]).n == 1


def test_a_mirrored_code_is_pointed_out():
    with pytest.warns(HiddenCutWarning, match="With qubit 0 first it would keep 3,000"):
        SAMPLES.logical([label[::-1] for label in LABELS])
    with pytest.warns(HiddenCutWarning, match="With qubit 0 last it would keep 3,000"):
        SAMPLES.logical([stim.PauliString(label) for label in LABELS])


def test_a_string_that_could_be_stims_is_pointed_out_unless_the_shots_settle_it():
    samples = BellSamples(np.random.default_rng(0).integers(2, size=(500, 6)))
    with pytest.warns(HiddenCutWarning, match="could be stim's"):
        samples.logical(["+XZZ"])
    assert samples.logical(["XZZ"]) == samples.logical([stim.PauliString("ZZX")])
    kept = samples.logical(["XZZ"]).shots
    assert 200 < kept < 300
