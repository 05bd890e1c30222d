"""One learner at a time on a checkpoint."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from qiskit import QuantumCircuit

from qiskit_hidden_cut import (
    CliffordProductSimulator,
    DopedUnitaryLearner,
    HiddenCutError,
    InvalidInputError,
    StateLearner,
)


class Hooked(CliffordProductSimulator):
    """Calls ``hook`` before each job."""

    def __init__(self, hook=lambda: None):
        super().__init__()
        self.hook, self.jobs = hook, 0

    def run(self, run_input, **options):
        self.hook()
        self.jobs += 1
        return super().run(run_input, **options)


def learn(path, backend=None, kind=StateLearner):
    return kind(QuantumCircuit(1), backend or Hooked(), checkpoint=path, seed=1).run()


@pytest.mark.parametrize("kind", [StateLearner, DopedUnitaryLearner])
def test_a_second_learner_is_refused_by_any_path_and_in_any_thread(tmp_path, monkeypatch, kind):
    path, link, second, refusals = tmp_path / "run.json", tmp_path / "link.json", Hooked(), []
    link.symlink_to(path)
    (tmp_path / "folder").symlink_to(tmp_path)
    monkeypatch.chdir(tmp_path)

    def refused(other):
        with pytest.raises(InvalidInputError, match="in use by a learner"):
            learn(other, second, kind)
        return other

    def intrude():
        before = path.read_text()
        refusals.extend(map(refused, [path, link, "run.json", "folder/run.json"]))
        with ThreadPoolExecutor(1) as pool:
            refusals.append(pool.submit(refused, path).result())
        assert path.read_text() == before

    first = learn(link, Hooked(intrude), kind)
    assert len(refusals) == 15
    assert learn(path, second, kind) == first
    assert (second.jobs, link.is_symlink()) == (0, True)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, RuntimeError, SystemExit])
def test_the_lock_is_released_however_a_run_ends(tmp_path, fault):
    def fail():
        raise fault

    with pytest.raises((fault, HiddenCutError)) as caught:  # It keeps the run's frames alive.
        learn(tmp_path / "run.json", Hooked(fail))
    assert learn(tmp_path / "run.json").converged
    assert fault in (caught.type, type(caught.value.__cause__))


@pytest.mark.slow
def test_the_lock_dies_with_its_process(tmp_path):
    script = (
        "import sys, qiskit, qiskit_hidden_cut as q\n"
        "class Hooked(q.CliffordProductSimulator):\n"
        "    def run(self, *_, **__):\n"
        "        print('running', flush=True)\n"
        "        sys.stdin.read()\n"
        "q.StateLearner(qiskit.QuantumCircuit(1), Hooked(), checkpoint=sys.argv[1], seed=1).run()"
    )
    path, pipes = tmp_path / "run.json", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], text=True, **pipes) as other:
        try:
            assert other.stdout.readline() == "running\n"
            with pytest.raises(InvalidInputError, match="in use by a learner"):
                learn(path)
        finally:
            other.kill()
    assert learn(path).converged
