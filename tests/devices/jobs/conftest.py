import time
from types import SimpleNamespace

import pytest

from qiskit_hidden_cut.devices.jobs import _service

from ...helpers.service_imitation import Cloud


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
