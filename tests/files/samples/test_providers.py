"""IQM's and Quantinuum's files, and fields that could give the order of the bits."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_hidden_cut import BellSamples, HiddenCutWarning, InvalidInputError, read_samples

from ...helpers.recorded_samples import BITS, COUNTS, rows

FEW = BITS[:300]
RIGHT = BellSamples(FEW)


def counted(bits):
    keys, counts = np.unique(["".join(map(str, row)) for row in bits], return_counts=True)
    return dict(zip(keys.tolist(), counts.tolist()))


@given(order=st.permutations(range(6)), is_split=st.booleans())
def test_iqms_keys_give_each_bits_place(tmp_path_factory, order, is_split):
    keys = [f"{'ba'[k // 3]}_3_{k // 3}_{k % 3}" if is_split else f"c_6_0_{k}" for k in order]
    path = tmp_path_factory.mktemp("iqm") / "shots.json"
    for content in (
        [{"measurement_keys": keys, "counts": counted(FEW[:, order])}],
        [{key: FEW[:, [k]].tolist() for key, k in zip(keys, order)}],
    ):
        path.write_text(json.dumps(content))
        assert read_samples(path) == RIGHT


def test_iqms_keys_of_unknown_widths_are_refused(file):
    content = {"measurement_keys": ["right", "left"], "counts": counted(FEW)}
    assert read_samples(file(json.dumps(content | {"measurement_keys": ["m"]}))) == RIGHT
    with pytest.raises(InvalidInputError, match="does not say which"):
        read_samples(file(json.dumps(content | {"measurement_keys": ["b", "a"]})))


@pytest.mark.parametrize(
    "shot",
    [
        lambda row: [["c", row]],
        lambda row: [["c", list(map(bool, row))], ["angle", 0.5]],
        lambda row: [["c", bit] for bit in row],
        lambda row: [[f"c[{k}]", row[k]] for k in (3, 1, 5, 0, 2, 4)],
        lambda row: [["copy_b", row[3:]], ["copy_a", row[:3]]],
    ],
)
def test_guppys_shots(file, shot):
    assert read_samples(file(json.dumps([shot(row) for row in FEW.tolist()]))) == RIGHT


def test_unpadded_keys_need_the_width(file):
    path = file(json.dumps({f"{int(key, 2):b}": count for key, count in COUNTS.items()}))
    assert read_samples(path, num_qubits=3) == BellSamples(BITS)
    with pytest.raises(InvalidInputError):
        read_samples(path)
    with pytest.raises(InvalidInputError, match="could be decimal"):
        read_samples(file('{"0": 5, "1": 3, "10": 2, "11": 4}'), num_qubits=3)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"counts": COUNTS, "bit_order": "little"}),
        json.dumps({"counts": COUNTS, "info": {"qubitMapping": [5, 4, 3, 2, 1, 0]}}),
        json.dumps({"counts": COUNTS, "metadata": {"endianness": "big"}}),
        rows("{k},{n},big", "bitstring,count,endian\n"),
    ],
    ids=["field", "nested", "metadata", "column"],
)
def test_a_stated_order_that_is_not_understood_is_refused_until_the_user_chooses(file, text):
    with pytest.raises(InvalidInputError, match="could give the order of its bits"):
        read_samples(file(text))
    assert read_samples(file(text), reverse_bits=False) == BellSamples(BITS)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"counts": COUNTS, "wires": ["q5", "q4", "q3", "q2", "q1", "q0"]}),
        json.dumps({"counts": COUNTS, "note": "qubit 0 is first"}),
        rows("{k},{n}", "# MSB on the right\n"),
        rows("{k},{n}", "Run 4 (little-endian)\nbitstring,count\n"),
    ],
    ids=["list", "note", "comment", "title"],
)
def test_what_may_give_an_order_gets_a_warning(file, text):
    with pytest.warns(HiddenCutWarning, match="could give the order of its bits"):
        assert read_samples(file(text)) == BellSamples(BITS)
