"""Damaged result files: ``load`` refuses them, or returns whole results of the right classes."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentData

from qiskit_hidden_cut import InvalidInputError, load, save

from ..helpers.sweep_cases import sweep

SAVED = Path(__file__).parents[1] / "saved"
JUNK = [None, 0, -1, 1.5, True, "", "x", [], {}, [[]], {"x": 1}]


def places(node, path=()):
    """The path of every value, but of only the first few in a long table."""
    items = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in list(items)[: 30 if isinstance(node, dict) else 3]:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


def mutated(text, rng):
    kind = rng.integers(6)
    if kind == 0:
        at = rng.integers(len(text))
        return text[:at] + ["", text[at + 1 :], text[at + 40 :]][rng.integers(3)]
    if kind == 1:
        names = [match.start() for match in re.finditer(r'(?<=")[A-Za-z_]+"', text)]
        at = rng.choice(names) if rng.integers(2) else rng.integers(len(text))
        return text[:at] + rng.choice(list("x0Q9")) + text[at + 1 :]
    tree = json.loads(text)
    paths = list(places(tree))
    if rng.integers(2):  # Most values lie deep, and the frame near the top matters most.
        paths = [path for path in paths if len(path) <= 3]
    *route, key = paths[rng.integers(len(paths))]
    owner = tree
    for step in route:
        owner = owner[step]
    if kind == 2:
        del owner[key]
    elif kind == 3 and isinstance(owner, dict):
        owner[f"{key}x"] = owner.pop(key)
    else:
        owner[key] = JUNK[rng.integers(len(JUNK))]
    return json.dumps(tree)


def use(result):
    """What anyone does with a loaded result first."""
    assert repr(result)
    if isinstance(result, ExperimentData):
        assert result.data()
        assert all(sum(entry["counts"].values()) >= 0 for entry in result.data())
        assert isinstance(result.metadata, dict)
        assert list(result.job_ids)
        result.analysis_results(dataframe=True)
    for data in getattr(result, "experiment_data", ()):
        use(data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [0, *map(sweep, range(1, 6))])
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_damaged_file_is_refused_or_loads_whole(tmp_path, version, seed):
    rng, path = np.random.default_rng([version, seed]), tmp_path / "result.json"
    source = SAVED / f"format_{version}" / "results.json"
    results, wrong, refused, tried = load(source), [], 0, 0
    for name, part in json.loads(source.read_text()).items():
        for _ in range(25):
            path.write_text(mutated(json.dumps(part), rng))
            tried += 1
            try:
                loaded = load(path)
            except InvalidInputError:
                refused += 1
                continue
            try:
                assert type(loaded) is type(results[name])
                use(loaded)
            except Exception as error:
                wrong.append((name, repr(error)[:200]))
    assert not wrong
    assert refused > tried / 2


def test_the_inside_of_a_result_is_refused(tmp_path):
    cut = json.loads((SAVED / "format_3" / "results.json").read_text())["cut"]
    (tmp_path / "result.json").write_text(json.dumps({"cut": cut["__value__"]}))
    with pytest.raises(InvalidInputError, match="damaged"):
        load(tmp_path / "result.json")


def test_a_checkpoint_is_not_taken_for_a_result():
    with pytest.raises(InvalidInputError, match="checkpoint="):
        load(SAVED / "format_3" / "checkpoint.json")


def test_plain_values_beside_results_still_load(tmp_path):
    samples = load(SAVED / "format_3" / "results.json")["samples"]
    for content in ({"runs": [samples], "note": {"class": "A"}}, [{"counts": {"00": 3}}]):
        save(content, tmp_path / "mixed.json")
        assert load(tmp_path / "mixed.json") == content
