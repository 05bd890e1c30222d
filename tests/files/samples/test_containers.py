"""Shots inside wrappers, archives and sweeps, and more of them than fit."""

import bz2
import gzip
import json
import lzma
import tarfile
import zipfile
from io import BytesIO

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import RuntimeEncoder

from qiskit_hidden_cut import BellSamples, InvalidInputError, read_samples
from qiskit_hidden_cut.files import _limits
from qiskit_hidden_cut.files.samples import _archives

from ...helpers.recorded_samples import BITS, COUNTS, MEMORY

TABLE, INFO = json.dumps(COUNTS).encode(), b'{"id": "d1", "date": "2026-03-02", "qubits": [0, 1]}'


def zipped(**members):
    with zipfile.ZipFile(buffer := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(buffer := BytesIO()), mode="w:gz") as archive:
        (info := tarfile.TarInfo("counts")).size = len(data)
        archive.addfile(info, BytesIO(data))
    return buffer.getvalue()


def npz(**arrays):
    np.savez(buffer := BytesIO(), **arrays)
    return buffer.getvalue()


ONE_TABLE = {
    "wrapper": json.dumps({"run": 7, "data": "first", "qubits": [0, 1], "bell": COUNTS}),
    "nested": json.dumps({"tags": ["a"], "job": {"day": 3, "shots": MEMORY}}),
    "zip": zipped(info=INFO, result=TABLE),
    "npz": npz(bits=BITS, n=3),
    "tar": tarred(TABLE),
    **{module.__name__: module.compress(TABLE) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("kind", ONE_TABLE)
def test_the_only_table_is_read(file, kind):
    assert read_samples(file(ONE_TABLE[kind])) == BellSamples(BITS)


@pytest.mark.parametrize(
    "content", [json.dumps({"a": {"000000": 9}, "b": COUNTS}), zipped(a=b'{"000000": 9}', b=TABLE)]
)
def test_several_tables_are_named_and_can_be_chosen(file, content):
    with pytest.raises(InvalidInputError, match=r"shots in 'a', 'b'. Choose one with pub=0 to 1"):
        read_samples(file(content))
    assert read_samples(file(content), pub=1) == BellSamples(BITS)


def test_nothing_that_may_be_shots_is_passed_over(file):
    for content in (zipped(a=TABLE[:-9], b=TABLE), npz(a=np.arange(9000), b=BITS)):
        with pytest.raises(InvalidInputError, match="Of its files 'a"):
            read_samples(file(content))
    with pytest.raises(InvalidInputError, match="damaged or encrypted"):
        read_samples(file(gzip.compress(TABLE)[:-20]))


@pytest.mark.parametrize("name", ["measurement_counts", "measurementCounts"])
def test_one_name_does_not_set_the_bit_order(file, name):
    reversed_counts = {key[::-1]: count for key, count in COUNTS.items()}
    with pytest.raises(InvalidInputError, match=r"bit order is unclear.*'counts'.*reverse_bits"):
        read_samples(file(json.dumps({name: reversed_counts})))
    renamed = file(json.dumps({"counts": reversed_counts}))
    assert read_samples(renamed, reverse_bits=True) == BellSamples(BITS)


def test_pub_counts_pubs_and_can_choose_in_a_sweep(file):
    def pub(rows):
        bits = BitArray.from_bool_array(np.array(rows, bool), "little")
        return SamplerPubResult(DataBin(c=bits, shape=bits.shape))

    result = PrimitiveResult([pub([0 * BITS, BITS[::2].repeat(2, 0)]), pub(BITS)])
    path = file(json.dumps(result, cls=RuntimeEncoder))
    assert read_samples(path, pub=1) == BellSamples(BITS)
    assert read_samples(path, pub="0:1") == BellSamples(BITS[::2].repeat(2, 0))
    with pytest.raises(InvalidInputError, match="Choose one with pub=0:0 to 0:1"):
        read_samples(path, pub=0)


def test_what_would_not_fit_is_refused_before_it_is_parsed(file, monkeypatch):
    monkeypatch.setattr(_limits, "free_memory", lambda: 2_000_000)
    with pytest.raises(InvalidInputError, match="GB of memory"):
        read_samples(file("\n".join(MEMORY)))
    assert read_samples(file(TABLE)) == BellSamples(BITS)
    monkeypatch.setattr(_archives, "MAX_BYTES", 1000)
    with pytest.raises(InvalidInputError, match="unpacked"):
        read_samples(file(gzip.compress(bytes(10_000))))
