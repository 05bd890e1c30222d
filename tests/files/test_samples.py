"""Reading samples from Python."""

import json
from pathlib import Path

import pytest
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

from ..recorded import BITS, COUNTS, MEMORY, PLANTED, rows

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
