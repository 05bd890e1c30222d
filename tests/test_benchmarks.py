"""The benchmarks' own tools: measuring memory, and going on after an interruption."""

import sys

import numpy as np
import pytest

from benchmarks.resuming import Log, run


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux hands a parent's peak on.")
def test_a_process_is_charged_for_its_own_memory_and_not_for_its_parents():
    from benchmarks.report import isolated

    held = np.ones(400_000_000, np.uint8)
    result, peak = isolated(abs, -1)
    assert result == 1
    assert 0.01 < peak < held.nbytes / 1e9


def test_a_run_goes_on_after_its_last_finished_section_until_the_package_changes(tmp_path):
    source, calls = tmp_path / "qiskit_hidden_cut" / "module.py", []
    source.parent.mkdir()
    source.write_text("x = 1")

    def second():
        calls.append("second")
        if len(calls) == 2:
            raise KeyboardInterrupt

    sections = {"first": lambda: calls.append("first"), "second": second}
    with pytest.raises(KeyboardInterrupt):
        run(sections, Log(tmp_path))
    source.write_text("x = 1  # A comment moves no figure.")
    run(sections, Log(tmp_path))
    assert calls == ["first", "second", "second"]
    source.write_text("x = 2")
    run(sections, Log(tmp_path))
    assert calls[3:] == ["first", "second"]
