import time
from types import SimpleNamespace

import pytest

from qiskit_hidden_cut.backends.jobs import _service

from ...service import Cloud


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(
        _service, "time", SimpleNamespace(sleep=taken.append, monotonic=time.monotonic)
    )
    return taken


@pytest.fixture
def cloud():
    return Cloud()
