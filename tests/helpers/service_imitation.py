"""An imitation of IBM's service for the runtime's real client. It opens no socket.

The replies were written against qiskit-ibm-runtime 0.52. Older versions speak another protocol and
skip these tests. Newer ones run them, or fail and say what to update.
"""

import io
import json
import os
import re
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import requests
from qiskit_aer import AerSimulator

RUNTIME = version("qiskit-ibm-runtime")
if tuple(map(int, RUNTIME.split(".")[:2])) < (0, 52):
    pytest.skip("The imitation is of a later protocol.", allow_module_level=True)


@contextmanager
def imitating(part):
    """Say what to update if the runtime has changed under a part of the imitation."""
    try:
        yield
    except Exception as error:
        message = f"qiskit-ibm-runtime {RUNTIME} does not fit: update {part} in {__name__}."
        pytest.fail(f"{message} {type(error).__name__}: {error}")


with imitating("the imports"):
    from ibm_quantum_schemas.executor.version_2_0 import models
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.api.client import RuntimeClient
    from qiskit_ibm_runtime.api.rest.runtime import Runtime
    from qiskit_ibm_runtime.api.session import RetrySession
    from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
    from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions
    from qiskit_ibm_runtime.quantum_program.converters.converters_2_0 import (
        quantum_program_from_2_0,
    )

# Otherwise the client inspects the whole stack at each request, which triples these tests' time.
os.environ["USAGE_DATA_OPT_OUT"] = "True"

URL, INSTANCE = "https://imitation.invalid", "crn:imitation"


@dataclass
class Job:
    payload: dict
    result: str
    shots: int
    states: list  # Each poll takes the first, and the last stays.


class Cloud(requests.adapters.BaseAdapter):
    """One device. ``before`` and ``after`` see each request, and may raise or return a status.

    ``decay`` is the share of ones that the readout turns into zeros. ``as_run`` may change
    each circuit that arrives, and ``circuits`` keeps them as they came.
    """

    def __init__(self, device="manila"):
        folder = files("qiskit_ibm_runtime.fake_provider") / "backends" / device
        self.name = f"ibm_{device}"
        self.configuration = json.loads((folder / f"conf_{device}.json").read_text())
        self.configuration["backend_name"] = self.name
        self.properties = json.loads((folder / f"props_{device}.json").read_text())
        self.jobs, self.submitted, self.requests = {}, [], []
        self.before = self.after = lambda method, path: None
        self.states, self.decay = ["Completed"], 0.0
        self.circuits, self.as_run = [], lambda circuit: circuit

    def __deepcopy__(self, memo):
        return self

    def close(self):
        """There is nothing to close."""

    @imitating("Cloud.backend")
    def backend(self):
        """A new connection, which reads the calibration anew."""
        session = RetrySession(URL)
        session.trust_env = False
        session.adapters = {URL: self}
        client = object.__new__(RuntimeClient)
        vars(client).update(
            _session=session, _api=Runtime(session), _instance=INSTANCE, _configuration_registry={}
        )
        service = object.__new__(QiskitRuntimeService)
        vars(service).update(
            _channel="ibm_quantum_platform",
            _instance_auto=True,
            _active_api_client=client,
            _api_clients={INSTANCE: client},
            _backend_configs={},
            _backend_instance_groups=[],
            _backends_info_per_instance={},
            _resolve_cloud_instances=lambda instance: [(INSTANCE, [(self.name, False)])],
        )
        return service.backend(self.name)

    def send(self, request, **options):
        url, response = urlsplit(request.url), requests.Response()
        self.requests.append((request.method, url.path))
        status, body = self.before(request.method, url.path), {}
        if status is None:
            status, body = self._answer(request, url.path, parse_qs(url.query))
            status = self.after(request.method, url.path) or status
        response.status_code, response.request, response.url = status, request, request.url
        response.raw = io.BytesIO((body if isinstance(body, str) else json.dumps(body)).encode())
        return response

    def _answer(self, request, path, query):
        if path == "/jobs" and request.method == "POST":
            return 200, self._accept(json.loads(request.body))
        if path == "/jobs":
            tagged = [
                name
                for name, job in self.jobs.items()
                if {*query["tags"]} <= {*job.payload.get("tags", ())}
            ]
            return 200, {"jobs": list(map(self._describe, tagged)), "count": len(tagged)}
        if match := re.fullmatch(r"/jobs/([^/]+)(/results|/cancel)?", path):
            if (job := self.jobs.get(match[1])) is None:
                return 404, {}
            if match[2] == "/cancel":
                job.states = ["Cancelled"]
            return 200, {
                None: self._describe,
                "/results": lambda _: job.result,
                "/cancel": lambda _: "",
            }[match[2]](match[1])
        return 200, {
            "backends": {"devices": [{"name": self.name, "status": {"name": "online"}}]},
            "configuration": self.configuration,
            "properties": self.properties,
            "status": {
                "state": True,
                "status": "active",
                "length_queue": 0,
                "backend_version": "1",
            },
        }.get(path.rpartition("/")[2], {})

    def _describe(self, name):
        job = self.jobs[name]
        state = job.states.pop(0) if len(job.states) > 1 else job.states[0]
        return {
            "id": name,
            "backend": self.name,
            "state": {"status": state},
            "program": {"id": job.payload["program_id"]},
        }

    def _accept(self, payload):
        name = f"job{len(self.submitted)}"
        self.jobs[name] = Job(payload, *self._execute(payload["params"]), list(self.states))
        self.submitted.append(self.jobs[name])
        return {"id": name, "backend": self.name}

    @imitating("Cloud._execute")
    def _execute(self, params):
        model = models.ParamsModel.model_validate(params)
        program = quantum_program_from_2_0(model)[0]
        for item in program.items:
            self.circuits.append(item.circuit)
            item.circuit = self.as_run(item.circuit)
            if hasattr(item, "samplex"):
                item.samplex.finalize()
        rng = np.random.default_rng(len(self.submitted))
        options = SimulatorOptions(seed_simulator=int(rng.integers(2**31)))
        results = run_quantum_program(AerSimulator(shot_branching_enable=True), program, options)
        items = []
        for result in results:
            read = {
                name: bits & (rng.random(bits.shape) >= self.decay)
                if not name.startswith("measurement_flips")
                else bits
                for name, bits in result.items()
            }
            tensors = {
                name: models.CompressedTensorModel.from_numpy(bits) for name, bits in read.items()
            }
            items.append(
                models.QuantumProgramResultItemModel(
                    results=tensors, metadata=models.ItemMetadataModel()
                )
            )
        reply = models.QuantumProgramResultModel(
            data=items,
            metadata=models.MetadataModel(chunk_timing=[]),
            passthrough_data=model.quantum_program.passthrough_data,
            semantic_role=model.quantum_program.semantic_role,
        )
        shots = sum(next(iter(result.values()))[..., 0].size for result in results)
        return reply.model_dump_json(), shots
