"""Keeping a provider from running anything else than what was asked for."""

from __future__ import annotations

import warnings
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.providers.fake_provider import GenericBackendV2

from ...circuits._flatten import indexed
from ...support._errors import HiddenCutWarning, InvalidInputError
from ..calibration._calibration import is_calibrated
from ._aer import is_aer
from ._samplers import is_ibm, is_ionq, is_ours, option


def own_sampler(backend: BackendV2 | None, sampler: BaseSamplerV2 | None) -> BaseSamplerV2 | None:
    """The sampler if it would run the backend, and None if the backend must run itself.

    The runtime's sampler hands all but IBM's devices to Aer, with only their reported noise.
    """
    if backend is None or sampler is None or is_ibm(backend) or is_aer(backend):
        return sampler
    if type(backend).run is GenericBackendV2.run:  # It is Aer with the reported noise already.
        return sampler
    if (
        isinstance(sampler, StatevectorSampler)
        and is_ours(backend)
        and is_calibrated(backend.target)
    ):
        raise InvalidInputError(
            f"StatevectorSampler would not run {backend.name}, and its errors would vanish. Leave "
            "the sampler out, or use BackendSamplerV2(backend=...)."
        )
    if not any(kind.__module__.startswith("qiskit_ibm_runtime") for kind in type(sampler).__mro__):
        return sampler
    if option(sampler, "dynamical_decoupling.enable") is True:
        warnings.warn(
            f"The runtime's sampler would replace {backend.name} with Aer, so the backend runs the "
            "circuits itself, without the sampler's dynamical decoupling. To have that, pad the "
            "circuit yourself.",
            HiddenCutWarning,
            stacklevel=3,
        )
    return None


def ionq_options(
    backend: BackendV2 | None, sampler: BaseSamplerV2 | None, options: dict[str, Any]
) -> dict[str, Any]:
    """The run options, with IonQ's debiasing off unless the user has chosen.

    By default it pools variants of a circuit that run on different ions.
    """
    if not is_ionq(backend):
        return options
    chosen = options if sampler is None else option(sampler, "run_options") or {}
    settings, mitigation = (
        chosen.get(name) or option(backend, name) for name in ("job_settings", "error_mitigation")
    )
    block = (settings or {}).get("error_mitigation") or {}
    is_on = (block | getattr(mitigation, "value", {})).get("debiasing")
    if is_on is None and sampler is None:
        own = {"error_mitigation": block | {"debiasing": False}}
        return options | {"job_settings": (settings or {}) | own}
    if is_on is not False:
        warnings.warn(
            "IonQ's debiasing is on. It pools variants of each circuit on different ions, so the "
            "results speak of their average, and coherent errors pass for noise. Call "
            "backend.set_options(error_mitigation=ErrorMitigation.NO_DEBIASING).",
            HiddenCutWarning,
            stacklevel=3,
        )
    return options


def for_braket(backend: BackendV2 | None, circuit: QuantumCircuit) -> QuantumCircuit:
    """Braket's provider allows no gate after a measurement.

    On its local simulator the bit is copied to a spare qubit, which is the same. A device has none.
    """
    kinds = {kind.__name__ for kind in type(backend).__mro__}
    if not kinds & {"BraketBackend", "BraketLocalBackend"}:
        return circuit
    gates = [(k, gate.name, qubits) for k, (gate, qubits) in enumerate(indexed(circuit))]
    last = {q: k for k, name, qubits in gates if name != "barrier" for q in qubits}
    early = [k for k, name, qubits in gates if name == "measure" and last[qubits[0]] > k]
    if not early:
        return circuit
    assert backend is not None
    width = circuit.num_qubits + len(early)
    if "BraketLocalBackend" not in kinds or width > backend.num_qubits:
        raise InvalidInputError(
            f"{backend.name} cannot measure a qubit and then use it. Give a learner "
            'reference="qubits", or run BellSamplingExperiment(choi_circuit(circuit)).'
        )
    result = circuit.copy_empty_like()
    result.add_register(QuantumRegister(len(early), "spare"))
    spares = dict(zip(early, result.qubits[circuit.num_qubits :]))
    for k, gate in enumerate(circuit.data):
        if k in spares:
            result.cx(gate.qubits[0], spares[k])
        result._append(gate.replace(qubits=(spares[k],)) if k in spares else gate)
    return result
