"""A job's counts are the same live, fetched by its id, saved, and read from a file."""

import json
import subprocess
import sys
from collections import Counter
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    BaseAnalysis,
    BatchExperiment,
    ExperimentData,
    ParallelExperiment,
)
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime import RuntimeEncoder

from qiskit_hidden_cut import (
    BellSamples,
    BellSamplingExperiment,
    ChoiSamplingExperiment,
    FactorTomographyExperiment,
    HiddenCutWarning,
    InvalidInputError,
    StateLearner,
    load,
    read_samples,
    save,
)
from qiskit_hidden_cut.devices.jobs._twins import untwirled
from qiskit_hidden_cut.experiments._base import entries_of
from qiskit_hidden_cut.experiments._bell_analysis import pooled_samples
from qiskit_hidden_cut.learning.bound._experiment import Verification, failures_in

from ...helpers.service_imitation import Cloud, Job

KINDS = ["bell", "choi", "tomography", "split", "batch", "separate", "parallel", "nested"]
STATE = QuantumCircuit(1)
STATE.h(0)
STATE.t(0)


def experiment_of(kind, backend):
    def bell(*qubits):
        return BellSamplingExperiment(STATE, physical_qubits=qubits)

    def tomography(qubit):
        cut = StateLearner(STATE, seed=1).run().hidden_cut
        return FactorTomographyExperiment(STATE, cut, physical_qubits=[qubit])

    experiment = {
        "bell": lambda: bell(0, 1),
        "choi": lambda: ChoiSamplingExperiment(STATE, physical_qubits=[0, 1]),
        "tomography": lambda: tomography(2),
        "split": lambda: tomography(2),
        "batch": lambda: BatchExperiment([bell(0, 1), tomography(2)]),
        "separate": lambda: BatchExperiment([bell(0, 1), tomography(2)]),
        "parallel": lambda: ParallelExperiment([bell(0, 1), tomography(2), bell(3, 4)]),
        "nested": lambda: BatchExperiment(
            [ParallelExperiment([BatchExperiment([bell(0, 1), bell(1, 0)]), tomography(3)])]
        ),
    }[kind]()
    options = {"split": {"max_circuits": 2}, "separate": {"separate_jobs": True}}
    experiment.set_experiment_options(**options.get(kind, {}))
    experiment.backend = backend
    for analysis in leaves(experiment.analysis):
        analysis.set_options(plot=False, **{"seed": 1} if "seed" in analysis.options else {})
    return experiment


def leaves(analysis):
    if not hasattr(analysis, "component_analysis"):
        return [analysis]
    return [leaf for part in analysis.component_analysis() for leaf in leaves(part)]


def fetched(experiment, jobs):
    data = ExperimentData(experiment=experiment)
    data.add_jobs(jobs)
    return data.block_for_results()


def table(entries):
    """In an order that does not depend on which job's result came first."""
    rows = [[e["job_id"], dict(e["counts"]), e.get("memory"), e["shots"]] for e in entries]
    return sorted(rows, key=lambda row: row[0])


def as_read(experiment, data):
    """The shots that each of our analyses reads, and the results of the real analyses."""
    seen = []

    class Recorder(BaseAnalysis):
        def _run_analysis(self, experiment_data):
            seen.append(table(entries_of(experiment_data)))
            return [], []

    def recording(analysis):
        if not hasattr(analysis, "component_analysis"):
            return Recorder()
        return type(analysis)(list(map(recording, analysis.component_analysis())))

    recording(experiment.analysis).run(data, replace_results=True).block_for_results()
    done = experiment.analysis.run(data, replace_results=True).block_for_results()
    assert len(seen) == len(leaves(experiment.analysis))
    rows = done.analysis_results(dataframe=True)
    purities = [row.value.n for row in rows.itertuples() if row.name == "purity"]
    visibilities = [row.value[0] for row in rows.itertuples() if row.name == "visibilities"]
    assert len(purities + visibilities) == len(seen)
    return seen, purities, [round(value, 9) for value in visibilities]


@pytest.fixture
def cloud():
    cloud = Cloud()
    cloud.decay = 0.002
    return cloud


@pytest.mark.parametrize("shots", [2000, 2001])
@pytest.mark.parametrize("kind", KINDS)
def test_a_fetched_job_reads_as_the_live_one(cloud, tmp_path, kind, shots):
    experiment = experiment_of(kind, cloud.backend())
    live = experiment.run(shots=shots, analysis=None).block_for_results()
    assert "inverted" not in str([entry["metadata"] for entry in live.data()])
    assert {sum(entry["counts"].values()) for entry in live.data()} == {shots}
    expected = as_read(experiment, live)
    assert min(expected[1] + expected[2]) > 0.95
    again = fetched(experiment, [cloud.backend().service.job(name) for name in live.job_ids])
    assert len(again.data()) == 2 * len(live.data())
    assert table(untwirled(untwirled(again.data()))) == table(live.data())
    assert as_read(experiment, again) == expected
    for data in (live, again):
        save(data, tmp_path / "data.json")
        assert as_read(experiment, load(tmp_path / "data.json")) == expected


def come_back(folder):
    """Runs in a new process, which knows only the service's records and the jobs' ids."""
    cloud, known = Cloud(), json.loads((folder / "service.json").read_text())
    cloud.jobs = {name: Job(**job) for name, job in known["jobs"].items()}
    backend, found = cloud.backend(), {}
    for kind, names in known["ids"].items():
        experiment = experiment_of(kind, backend)
        found[kind] = as_read(experiment, fetched(experiment, [*map(backend.service.job, names)]))
    (folder / "found.json").write_text(json.dumps(found))


@pytest.mark.slow
def test_a_new_process_reads_the_same(cloud, tmp_path):
    expected, ids = {}, {}
    for kind in KINDS:
        experiment = experiment_of(kind, cloud.backend())
        live = experiment.run(shots=2001, analysis=None).block_for_results()
        expected[kind], ids[kind] = list(as_read(experiment, live)), live.job_ids
    jobs = {name: asdict(job) for name, job in cloud.jobs.items()}
    (tmp_path / "service.json").write_text(json.dumps({"jobs": jobs, "ids": ids}))
    script = f"import sys, {__name__} as tests; tests.come_back(tests.Path(sys.argv[1]))"
    subprocess.run(
        [sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[3], check=True
    )
    assert json.loads((tmp_path / "found.json").read_text()) == expected


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize(("kind", "shots"), [("bell", 2001), ("batch", 2001), ("parallel", 2000)])
def test_another_providers_job_reads_as_the_live_one(tmp_path, kind, shots, memory):
    experiment = experiment_of(kind, AerSimulator())
    live = experiment.run(shots=shots, memory=memory, seed_simulator=1, analysis=None)
    raw = [job.job for job in live.block_for_results().jobs()]
    assert as_read(experiment, fetched(experiment, raw)) == as_read(experiment, live)
    if kind == "bell":
        (tmp_path / "raw.json").write_text(json.dumps(raw[0].result().to_dict(), default=str))
        assert read_samples(tmp_path / "raw.json") == pooled_samples(live)


@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment])
def test_another_packages_experiment_in_a_composite_is_not_inverted(cloud, kind):
    one = QuantumCircuit(1)
    one.x(0)
    parts = [StateTomography(one, physical_qubits=[3]), experiment_of("bell", cloud.backend())]
    experiment = kind(parts, cloud.backend())
    live = experiment.run(shots=2000).block_for_results()
    again = fetched(experiment, [cloud.backend().service.job("job0")])
    assert table(untwirled(again.data())) == table(live.data())
    for data in (live, experiment.analysis.run(again).block_for_results()):
        state, purity = (
            data.analysis_results(name, dataframe=True).iloc[0].value
            for name in ("state", "purity")
        )
        assert min(state.probabilities()[1], purity.n) > 0.95


def test_a_fetched_verification_counts_the_same_failures(cloud):
    experiment = Verification(STATE, STATE.inverse(), True, 2, cloud.backend(), None)
    live = experiment.run(shots=1001).block_for_results()
    again = fetched(experiment, [cloud.backend().service.job("job0")])
    assert 0 < failures_in(again) == failures_in(live) < 60


@pytest.mark.parametrize("shots", [1, 2000, 2001])
def test_every_saved_form_of_a_job_gives_its_samples(cloud, tmp_path, shots):
    experiment, path = experiment_of("bell", cloud.backend()), tmp_path / "job.json"
    live = experiment.run(shots=shots, analysis=None).block_for_results()
    expected, job = pooled_samples(live), cloud.backend().service.job("job0")
    again = fetched(experiment, [job])
    for content in (live, again, again.data()):
        save(content, path)
        assert read_samples(path) == expected
    for text in (cloud.jobs["job0"].result, json.dumps(list(job.result()), cls=RuntimeEncoder)):
        path.write_text(text)
        assert read_samples(path) == read_samples(path, pub="all") == expected
        assert "flips undone" in read_samples(path).source
        if shots > 1:
            assert read_samples(path, pub=0) + read_samples(path, pub=1) == expected


def test_reloaded_data_that_fetch_their_job_again_count_no_shot_twice(cloud, tmp_path):
    live = experiment_of("bell", cloud.backend()).run(shots=500, analysis=None).block_for_results()
    save(live, tmp_path / "data.json")
    loaded = load(tmp_path / "data.json")
    loaded.provider = cloud.backend().service
    assert len(loaded.data()) == 3
    assert pooled_samples(loaded) == pooled_samples(live)


def edited(cloud, kind, edit):
    """The experiment, its live data, and its fetched data with other metadata."""
    experiment = experiment_of(kind, cloud.backend())
    live = experiment.run(shots=2000, analysis=None).block_for_results()
    entries = deepcopy(fetched(experiment, [cloud.backend().service.job("job0")]).data())
    data = ExperimentData(experiment=experiment)
    data.add_data([edit(entry) for entry in entries])
    return experiment, live, data


def as_earlier_releases_marked_it(entry):
    for part in entry["metadata"].get("composite_metadata", ()):
        part.pop("inverted", None)
    return entry


@pytest.mark.parametrize("kind", ["bell", "tomography"])
def test_a_job_of_an_earlier_release_is_undone(cloud, kind):
    experiment, live, data = edited(cloud, kind, as_earlier_releases_marked_it)
    assert data.data(-1)["metadata"].keys() - data.data(0)["metadata"].keys() >= {"inverted"}
    assert as_read(experiment, data) == as_read(experiment, live)


def test_a_composite_of_an_earlier_release_is_refused_until_its_parts_are_marked(cloud, caplog):
    caplog.set_level("WARNING", "qiskit_experiments")  # A command's test may have raised it.
    experiment, live, data = edited(cloud, "parallel", as_earlier_releases_marked_it)
    done = experiment.analysis.run(data).block_for_results()
    assert done.analysis_results(dataframe=True).empty
    assert "Set 'inverted' in the metadata" in caplog.text
    for entry in data.data():
        for part in entry["metadata"]["composite_metadata"]:
            part["inverted"] = "inverted" in entry["metadata"]
    assert as_read(experiment, data) == as_read(experiment, live)


@pytest.mark.parametrize(
    ("kind", "kept", "message"),
    [
        ("bell", ["counts"], "inverted half of a job"),
        ("bell", ["memory", "job_id", "meas_level"], "inverted half of a job"),
        ("tomography", ["counts", "job_id"], "metadata do not say"),
    ],
)
def test_counts_that_have_lost_their_metadata_are_refused(cloud, kind, kept, message):
    experiment, _, data = edited(cloud, kind, lambda entry: {key: entry[key] for key in kept})
    assert message in experiment.analysis.run(data).block_for_results().errors()


def test_a_doubt_that_the_shots_cannot_settle_gets_a_warning(cloud):
    experiment, _, data = edited(cloud, "tomography", lambda entry: {"counts": entry["counts"]})
    with pytest.warns(HiddenCutWarning, match="used as they are"):
        experiment.analysis.run(data).block_for_results()
    data = ExperimentData()
    entry = {"counts": {"00": 60, "11": 1}, "job_id": "a", "meas_level": 2}
    data.add_data([entry, entry])
    with pytest.warns(HiddenCutWarning, match="pooled as they are"):
        assert pooled_samples(data).shots == 122


def test_a_file_that_has_lost_its_metadata_gets_a_warning(cloud, tmp_path):
    _, _, data = edited(cloud, "bell", dict)
    (tmp_path / "bare.json").write_text(json.dumps([entry["counts"] for entry in data.data()]))
    with (
        pytest.raises(InvalidInputError, match="different circuits"),
        pytest.warns(HiddenCutWarning),
    ):
        read_samples(tmp_path / "bare.json")
    with pytest.warns(HiddenCutWarning, match="inverted half of a job"):
        read_samples(tmp_path / "bare.json", pub="all")


@pytest.mark.parametrize("spell", [lambda v: f"{v >> 2:02b} {v & 3:02b}", hex, int])
def test_outcomes_of_any_spelling_are_undone(spell):
    metadata, data = {"measured_qubits": [0, 1, 2, 3], "num_qubits": 2}, ExperimentData()
    marks = {"inverted": [0, 3], "spare_shot": True}
    data.add_data({"memory": [spell(5), spell(5)], "metadata": metadata})
    data.add_data({"memory": [spell(0), spell(0b1011)], "metadata": metadata | marks})
    assert pooled_samples(data) == BellSamples.from_counts(Counter(["0101", "0101", "0010"]))
