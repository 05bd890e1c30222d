"""A table is read rightly in every form that pandas writes, or refused with its cause."""

import json
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from qiskit_hidden_cut import BellSamples, InvalidInputError, read_samples

from ...helpers.recorded_samples import BITS, COUNTS, MEMORY
from ...helpers.sweep_cases import sweep
from .test_containers import npz, zipped

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hidden_cut.HiddenCutWarning")
RIGHT = BellSamples(BITS)
KEYS, NUMBERS = list(COUNTS), list(COUNTS.values())
ORIENTS = ("columns", "index", "split", "records", "values", "table")
DICTS = ("dict", "list", "split", "tight", "records", "index")
WRITERS = {
    **{f"to_json {o}": lambda t, o=o: t.to_json(orient=o) for o in ORIENTS},
    **{f"to_dict {o}": lambda t, o=o: json.dumps(t.to_dict(o)) for o in DICTS},
    **{f"printed {o}": lambda t, o=o: str(t.to_dict(o)) for o in DICTS},
    "wrapped": lambda t: json.dumps({"run": 7, "table": t.to_dict("list")}),
    "lines": lambda t: t.to_json(orient="records", lines=True),
    "split bare": lambda t: t.to_json(orient="split", index=False),
    "csv": lambda t: t.to_csv(),
    "csv bare": lambda t: t.to_csv(index=False, sep=";"),
    "tsv": lambda t: t.to_csv(sep="\t"),
    "to_string": lambda t: t.to_string(),
}
DROP_INDEX = ("records", "values", "list", "wrapped", "lines", "bare")


def entries(key):
    return tuple(map(int, key[::-1]))


def random_table(rng):
    """A table, its samples, whether its names say what it holds, and its kind."""
    width = rng.choice([2, 4, 6, 12])
    keys = [
        f"{k:0{width}b}" for k in rng.sample(range(2**width), min(2**width, rng.choice([3, 7, 30])))
    ]
    counts = {key: rng.randint(1, rng.choice([3, 12, 1500])) for key in keys}
    counts[keys[0]] += 1
    is_memory = rng.random() < 0.25
    keys = rng.choices(keys, k=40) if is_memory else keys
    name = rng.choice(["bitstring", "Outcome", "state", "result", "z"])
    count = rng.choice(["count", "Counts", "shots", "n", "weight", "hits"])
    kind, half = (
        rng.choice(["plain", "plain", "hex", "tuple", "copies", "bits", "index"]),
        width // 2,
    )
    columns = {
        "hex": {name: [hex(int(key, 2)) for key in keys]},
        "tuple": {name: list(map(entries, keys))},
        "copies": {"A": [key[half:] for key in keys], "B": [key[:half] for key in keys]},
        "bits": {f"c{j}": [entries(key)[j] for key in keys] for j in range(width)},
    }.get(kind, {name: keys})
    if not is_memory:
        columns[count] = [rng.choice([int, int, float])(counts[key]) for key in keys]
        if rng.random() < 0.3:
            columns["share"] = [round(counts[key] / sum(counts.values()), 3) for key in keys]
    if rng.random() < 0.3:
        columns["backend"] = ["fez"] * len(keys)
    table = pd.DataFrame(columns)[rng.sample(list(columns), len(columns))]
    if rng.random() < 0.4:
        table = table.sample(frac=1, random_state=1)
    if kind == "index" and not is_memory:
        table = table.set_index(name)
    elif rng.random() < 0.15:
        table.index = [3 * k + 2 for k in table.index]
    is_clear = count not in ("weight", "hits") and not is_memory
    return table, BellSamples.from_counts(Counter(keys) if is_memory else counts), is_clear, kind


def outcomes_of_tables(file, seed, tables):
    rng, found = random.Random(seed), Counter()
    for _ in range(tables):
        table, right, is_clear, kind = random_table(rng)
        n = right.num_qubits if kind == "hex" or rng.random() < 0.5 else None
        for name, write in WRITERS.items():
            if table.index.name and name.endswith(DROP_INDEX):
                continue  # pandas has not written the outcomes.
            if name.endswith("values") and kind in ("copies", "bits"):
                order = sorted(table, key=lambda c: (len(c), c))  # Nothing else says their order.
                text = write(table[order])
            else:
                text = write(table)
            try:
                read = read_samples(file(text), num_qubits=n)
            except InvalidInputError as error:
                read = str(error)
            if isinstance(read, str):
                has_names = not name.endswith(("values", "to_string"))
                assert not (is_clear and has_names), (name, text, read)
                assert "damaged" not in read, (name, text)
                found["refused"] += 1
            else:
                assert read == right, (name, text, read.source)
                found["read"] += 1
    return found


@pytest.mark.parametrize("seed", [0, *map(sweep, range(1, 11))])
def test_no_table_that_pandas_writes_is_misread(file, seed):
    found = outcomes_of_tables(file, seed, 40 if seed == 0 else 60)
    assert found["read"] > found["refused"] > 0


@pytest.mark.parametrize("orient", ORIENTS[:-1])
def test_a_table_without_names_is_read(file, orient):
    assert read_samples(file(pd.DataFrame(COUNTS.items()).to_json(orient=orient))) == RIGHT


@pytest.mark.parametrize("orient", ["index", "split", "table"])
def test_a_series_is_read(file, orient):
    for series in (pd.Series(COUNTS), pd.Series(MEMORY), pd.Series(MEMORY).value_counts()):
        assert read_samples(file(series.to_json(orient=orient)), num_qubits=3) == RIGHT


TUPLES = {entries(key): count for key, count in COUNTS.items()}


@pytest.mark.parametrize(
    "content",
    [
        str(Counter(TUPLES)),
        str(Counter(TUPLES).most_common()),
        str(list(map(entries, MEMORY))),
        json.dumps({str(key): count for key, count in TUPLES.items()}),
        json.dumps({"run": 1, "bell": {str(list(key)): count for key, count in TUPLES.items()}}),
        json.dumps(list(TUPLES.items())),
        json.dumps({"bits": list(TUPLES), "counts": NUMBERS}),
    ],
    ids=range(7),
)
def test_tuples_and_lists_start_with_clbit_0_and_the_source_says_so(file, content):
    samples = read_samples(file(content))
    assert samples == RIGHT
    assert "clbit 0 is the first entry" in samples.source
    assert "last character" not in samples.source


def test_the_source_names_what_was_ignored(file):
    content = {"device": "fez", "qubits": [4, 9], "outcome": KEYS, "count": NUMBERS, "p": NUMBERS}
    samples = read_samples(file(json.dumps(content)))
    assert samples == RIGHT
    assert "ignored: column 'p'; ignored: 'device', 'qubits'" in samples.source
    assert "ignored: 'log'" in read_samples(file(zipped(log="ok", a=str(COUNTS)))).source


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"outcomes": KEYS, "weights": NUMBERS}),
        json.dumps({"memory": KEYS, "statistics": {"seen": NUMBERS}}),
        json.dumps({"seen": NUMBERS, "job": {"outcomes": KEYS}}),
        json.dumps({"measurements": list(TUPLES), "seen": NUMBERS}),
        json.dumps([KEYS, NUMBERS]),
        zipped(outcomes="\n".join(KEYS), seen="\n".join(map(str, NUMBERS))),
        npz(outcomes=KEYS, seen=np.array(NUMBERS) % 64),
        pd.DataFrame({"outcome": KEYS}, index=NUMBERS).to_csv(),
    ],
    ids=range(8),
)
def test_numbers_that_could_be_the_counts_are_never_ignored(file, content):
    with pytest.raises(InvalidInputError, match="count_column=none"):
        read_samples(file(content), num_qubits=3, pub=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"outcome": KEYS, "count": NUMBERS[1:]}, "same rows"),
        ({"outcome": KEYS[:2], "count": [5, 1.234]}, "row 2 .* not a whole number"),
        ({"memory": [3, 5], "counts": [7, 9], "num_qubits": 3}, "row 1 has '3'"),
        ({"counts": [7, 9]}, "row 1 has '7'"),
        (pd.DataFrame(BITS[:9]).to_dict(), "rows and which are columns"),
        ({"A": ["0x1"], "B": ["0x2"], "count": [5]}, "one column"),
        ({"(0, 1, 1, 0, 0, 0)": 5, "011000": 7}, "not a tuple of bits"),
        ({"device": "lab", "measurements": KEYS}, "bit order is unclear.*'memory'"),
        ({"measurements": [["0", "1"]]}, "not of text"),
        ({"cirq_type": "ResultDict", "records": {}}, r"Cirq.*result.measurements\[key\]"),
        ({"qubits": [], "bits": [["c", [0]]], "counts": []}, r"pytket.*get_counts\(\)"),
    ],
)
def test_a_refusal_names_its_cause(file, content, message):
    with pytest.raises(InvalidInputError, match=message):
        read_samples(file(json.dumps(content)), num_qubits=3)


def test_no_message_names_a_type_of_numpy():
    for counts in ({np.str_("0z"): 1}, {np.str_("01"): np.float64("nan")}, {np.int64(3): 1}):
        with pytest.raises(InvalidInputError) as caught:
            BellSamples.from_counts(counts)
        assert "np." not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "pub"),
    [
        ({"memory": MEMORY, "time": [0.5 * k for k in range(len(MEMORY))]}, None),
        ({"counts": COUNTS, "frequency": {key: n / 9000 for key, n in COUNTS.items()}}, None),
        ({"mask": [0, 1], "flags": [1, 1], "bell": COUNTS}, None),
        ([{"bitstring": k, "count": n, "A": k[3:], "B": k[:3]} for k, n in COUNTS.items()], None),
        ([{"id": "0001", "counts": COUNTS}], None),
        ([[str(int(key, 2)), n] for key, n in COUNTS.items()], None),
        ({"note": "two runs", "first": MEMORY[::-1], "second": MEMORY}, 1),
        ({"0": dict.fromkeys(COUNTS, 1), "1": COUNTS}, 1),
        ([MEMORY, MEMORY], 1),
        ({"z": [str(entries(key)) for key in MEMORY]}, None),
        (pd.DataFrame({"z": MEMORY}, index=range(len(MEMORY), 0, -1)).to_dict("split"), None),
    ],
    ids=range(11),
)
def test_what_only_resembles_a_table_is_read_as_what_it_is(file, content, pub):
    assert read_samples(file(json.dumps(content)), num_qubits=3, pub=pub) == RIGHT


def test_columns_of_bits_are_not_taken_for_shots(file):
    table = pd.DataFrame(BITS)
    assert read_samples(file(json.dumps({"run": table.add_prefix("c").to_dict("list")}))) == RIGHT
    with pytest.raises(InvalidInputError, match="rows and which are columns"):
        read_samples(file(json.dumps(table.to_dict("list"))))


def test_a_spreadsheets_error_is_no_comment(file):
    rows = [f"{k},{key},{count}" for k, (key, count) in enumerate(COUNTS.items())]
    rows[3] = "#N/A" + rows[3][1:]
    assert read_samples(file("\n".join(["# run 1", ",outcome,count", *rows]))) == RIGHT
    with pytest.raises(InvalidInputError, match="line 2 has '#REF!'"):
        read_samples(file("0110,5\n#REF!,7\n0101,9"))


def test_json_lines_may_have_blank_lines(file):
    lines = (json.dumps({"outcome": key, "count": count}) for key, count in COUNTS.items())
    assert read_samples(file("\n  \n".join(lines))) == RIGHT
