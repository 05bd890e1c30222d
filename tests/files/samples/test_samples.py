"""Reading samples from Python."""

import base64
import io
import json
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingExperiment,
    HiddenCutWarning,
    InvalidInputError,
    read_samples,
    save,
)

from ...helpers.recorded_samples import BITS, COUNTS, MEMORY, PLANTED, rows

SPELLINGS = {
    "json": json.dumps(COUNTS, indent=1),
    "json list": json.dumps(MEMORY),
    "json pairs": json.dumps(list(COUNTS.items())),
    "json bits": json.dumps(BITS.tolist()),
    "json wrapped": json.dumps([{"counts": COUNTS, "shots": 9000}]),
    "json records": json.dumps([{"Bitstring": k, "Count": n} for k, n in COUNTS.items()]),
    "json hex": json.dumps(
        {"num_qubits": 3, "counts": {hex(int(k, 2)): n for k, n in COUNTS.items()}}
    ),
    "json api": json.dumps(
        {"results": [{"data": {"c": {"samples": [hex(int(k, 2)) for k in MEMORY], "num_bits": 6}}}]}
    ),
    "fenced": f"```json\n// Run 1\n{json.dumps(COUNTS)}\n```\n",
    "printed": str(COUNTS),
    "csv": rows("{k},{n}"),
    "header": rows("{k},{n}", "bitstring,count\n"),
    "title": rows("{k};{n};;\n", "Run 1, 2026-01-01 (é)\nShots;9000\n\noutcome;n\n"),
    "swapped": rows("{n}\t0b{k}"),
    "quoted": rows('"{a} {b}", "{n:,}"', "sep=,\n"),
    "excel": rows('="{k}",{n}.0') + "Total,9000\n",
    "pandas": rows("{i},{k},{n},0.1", ",bitstring,count,share\n"),
    "indexed": rows("{i},{k},{n}"),
    "spaces": rows("{a} {b}  {n}", "# counts\n"),
    "memory": "\n".join(MEMORY),
    "shot numbers": "bitstring,shot\n" + "\n".join(f"{k},{i}" for i, k in enumerate(MEMORY)),
    "bare shot numbers": "\n".join(f"{k},{i}" for i, k in enumerate(MEMORY, 1)),
    "copies": rows("{b},{a},{n}", "A,B,count\n"),
    "copies swapped": rows("{a},{b},{n}", "copy_b,copy_a,count\n"),
    "bits": "c0,c1,c2,c3,c4,c5\n" + "\n".join(",".join(k[::-1]) for k in MEMORY),
    "bits downwards": "c5;c4;c3;c2;c1;c0\n" + "\n".join(";".join(k) for k in MEMORY),
    "pandas bits": ",0,1,2,3,4,5\n"
    + "\n".join(f"{i},{','.join(k[::-1])}" for i, k in enumerate(MEMORY)),
    "pandas default": rows("{i},{k},{n}", ",0,1\n"),
    "values": json.dumps([{"bitstring": k, "value": n} for k, n in COUNTS.items()]),
    "counter": str(Counter({np.str_(k): np.int64(n) for k, n in COUNTS.items()})),
    "tuples": str({tuple(map(int, k[::-1])): n for k, n in COUNTS.items()}),
    "decimal": json.dumps({"num_qubits": 3, "counts": {int(k, 2): n for k, n in COUNTS.items()}}),
    "braket counts": json.dumps(
        {
            "measurementCounts": {k[::-1]: n for k, n in COUNTS.items()},
            "measuredQubits": [*range(6)],
        }
    ),
    "braket rows": json.dumps({"measurements": BITS.tolist(), "measuredQubits": [*range(6)]}),
    "quantinuum": json.dumps({"a": [k[3:] for k in MEMORY], "b": [k[:3] for k in MEMORY]}),
    "registers": "shots\n" + "\n".join(f"{k[:3]} {k[3:]}" for k in MEMORY),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_and_encoding_reads_the_same(file, name):
    for encoding, newline in (
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("cp1252", "\r"),
    ):
        content = SPELLINGS[name].replace("\n", newline).encode(encoding)
        assert read_samples(file(content)) == BellSamples(BITS)


def test_saved_results_are_read(file, tmp_path):
    experiment = BellSamplingExperiment(PLANTED.circuit())
    result = StatevectorSampler(seed=1).run(experiment.circuits(), shots=500).result()
    expected = BellSamples.from_bit_array(result[0].join_data())
    assert read_samples(file(json.dumps(result, cls=RuntimeEncoder))) == expected
    data = experiment.run(AerSimulator(), shots=500).block_for_results()
    expected = BellSamples.from_counts(data.data(0)["counts"])
    for content in (data, data.data(), expected):
        save(content, tmp_path / "saved.json")
        assert read_samples(str(tmp_path / "saved.json")) == expected
    assert (
        read_samples(file(json.dumps(data.jobs()[0].result().to_dict(), default=str))) == expected
    )


def test_the_options_of_analyze_are_keywords(file):
    path = Path(file("\n".join("".join(map(str, row[[0, 3, 1, 4, 2, 5]])) for row in BITS)))
    assert read_samples(path, interleaved=True, reverse_bits=True) == BellSamples(BITS)
    with pytest.warns(HiddenCutWarning, match="other setting of interleaved"):
        read_samples(path, reverse_bits=True)
    with pytest.raises(InvalidInputError, match="Give num_qubits"):
        read_samples(file('{"0x3": 5}'))
    with pytest.raises(InvalidInputError, match="must name a file"):
        read_samples(COUNTS)


def npy(array, **options):
    buffer = io.BytesIO()
    np.save(buffer, array, **options)
    return buffer.getvalue()


def test_npy_files_are_read_and_never_unpickled(file):
    for array in (BITS, BITS.astype(bool), np.array(MEMORY)):
        assert read_samples(file(npy(array))) == BellSamples(BITS)
    with pytest.raises(InvalidInputError, match="runs code"):
        read_samples(file(npy(np.array([COUNTS]), allow_pickle=True)))
    with pytest.raises(InvalidInputError, match="cut short"):
        read_samples(file(npy(BITS)[:-9]))


def test_an_executors_twirling_is_undone(file):
    def tensor(bits):
        packed = zlib.compress(np.packbits(bits, bitorder="little").tobytes())
        return {"data": base64.b64encode(packed).decode(), "shape": bits.shape, "dtype": "bool"}

    flips = np.random.default_rng(1).integers(0, 2, (30, 1, 6), np.uint8)
    results = {
        "meas": tensor(BITS.reshape(30, -1, 6) ^ flips),
        "measurement_flips.meas": tensor(flips),
    }
    samples = read_samples(
        file(json.dumps({"schema_version": "v2.0", "data": [{"results": results}]}))
    )
    assert samples == BellSamples(BITS)
    assert "register 'meas'" in samples.source


@pytest.mark.parametrize(
    "content",
    [
        rows("{k},{n}", "bitstring,weight\n"),
        json.dumps([{"bitstring": k, "weight": n} for k, n in COUNTS.items()]),
    ],
)
def test_a_column_of_unknown_meaning_is_asked_about(file, content):
    with pytest.raises(InvalidInputError, match="count_column=weight"):
        read_samples(file(content))
    assert read_samples(file(content), count_column="weight") == BellSamples(BITS)
    samples = read_samples(file(content), count_column="none")
    assert (samples.shots, "ignored: column 'weight'" in samples.source) == (len(COUNTS), True)


def test_times_beside_single_shots_are_no_counts(file):
    with pytest.raises(InvalidInputError, match="unclear"):
        read_samples(file("\n".join(f"{k},{500 + 3 * i}" for i, k in enumerate(MEMORY))))


def test_registers_are_stated_and_can_be_chosen(file):
    data = {
        name: {"num_bits": 3, "samples": [hex(int(key[part], 2)) for key in MEMORY]}
        for name, part in (("x", slice(3)), ("z", slice(3, 6)))
    }
    path = file(json.dumps({"results": [{"data": data}]}))
    assert "registers 'x', 'z', from the lowest" in read_samples(path).source
    assert read_samples(path, registers=["z", "x"]) == BellSamples(BITS)
    with pytest.raises(InvalidInputError, match="some of 'x', 'z'"):
        read_samples(path, registers=["y"])


@pytest.mark.parametrize("zeros", ["0", "00", "000000"])
def test_a_register_that_was_never_measured_is_named(file, zeros):
    path = file(json.dumps({f"{key} {zeros}": n for key, n in COUNTS.items()}))
    with pytest.raises(InvalidInputError, match="'0' holds only zeros"):
        read_samples(path)
    assert read_samples(path, registers=["1"]) == BellSamples(BITS)


def test_the_zeros_of_a_state_of_zeros_are_kept(file):
    coins = np.random.default_rng(1).integers(0, 16, 500)
    assert read_samples(file("\n".join(f"0000 {value:04b}" for value in coins))).num_qubits == 4


def test_different_circuits_are_not_pooled(file):
    first, other = (
        BellSamplingExperiment(c).circuits() for c in (PLANTED.circuit(), QuantumCircuit(3))
    )
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    result = sampler.run(first + other, shots=900).result()
    path = file(json.dumps(result, cls=RuntimeEncoder))
    with pytest.raises(InvalidInputError, match="are of different circuits"):
        read_samples(path)
    assert read_samples(path, pub=1) == BellSamples.from_bit_array(result[1].join_data())
    assert read_samples(path, pub="all").shots == 1800
    path = file(json.dumps(sampler.run(first * 2, shots=900).result(), cls=RuntimeEncoder))
    with pytest.warns(HiddenCutWarning, match="Pooling 2"):
        assert read_samples(path).shots == 1800


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("[" * 9999, {}, "nesting"),
        ('{"0x3": 5}', {"num_qubits": 10**9}, "limit"),
        (json.dumps({"c": {"samples": ["0x1"], "num_bits": 10**9}}), {}, "limit"),
        (json.dumps({"01" * 3: 5, "z " * 9999: 1}), {}, "not an outcome"),
        (json.dumps({"01": list(range(9999))}), {}, "whole number"),
        ("0101\n" + "01z" * 9999, {}, "line 2"),
        ("bitstring,count\nNaN,5\n0101,7", {}, "line 2"),
        ("NaN,0,1,1\n" + "0,1,0,1\n" * 20, {}, "line 1"),
    ],
    ids=range(8),
)
def test_refusals_are_short(file, content, options, message):
    path = file(content)
    with pytest.raises(InvalidInputError, match=message) as caught:
        read_samples(path, **options)
    assert len(str(caught.value)) < len(path) + 520
