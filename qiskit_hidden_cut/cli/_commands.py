"""What each command does and prints."""

from __future__ import annotations

import json
import re
import sys
from argparse import Namespace
from io import BytesIO
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import Clifford

from .. import (
    HiddenCut,
    HiddenCutError,
    InvalidInputError,
    find_hidden_cut,
    read_circuit,
    read_samples,
    set_progress,
)
from ._output import CIRCUIT_SUFFIXES, circuit_bytes, output_suffix, to_qasm, write_bytes
from ._short import shortened

_MAX_DRAWN_GATES = 120


def run(arguments: Namespace) -> None:
    if arguments.quiet:
        set_progress(False)
    (_analyze if arguments.command == "analyze" else _learn)(arguments)


def _tableau(clifford: Clifford) -> dict[str, list[str]]:
    return {"x_images": clifford.to_labels(mode="D"), "z_images": clifford.to_labels(mode="S")}


def _cut_fields(cut: HiddenCut) -> dict[str, Any]:
    sizes, magic = cut.bloch_sizes or {}, cut.fidelities_with([1, (1 + 1j) / 2**0.5]) or {}
    return {
        "num_qubits": cut.clifford.num_qubits,
        "partition": cut.partition,
        "stabilizer_qubits": cut.stabilizer_qubits,
        "stabilizers": cut.stabilizers.to_labels(),
        "clifford": _tableau(cut.clifford),
        "tilts": [tilt.nominal_value for tilt in cut.tilts or ()],
        "tilt_errors": [tilt.std_dev for tilt in cut.tilts or ()],
        "purities": [purity.nominal_value for purity in cut.purities],
        "purity_errors": [purity.std_dev for purity in cut.purities],
        "purity": cut.purity.nominal_value,
        "fidelity_bound": cut.fidelity_bound,
        "resolution": cut.resolution,
        "method": cut.method,
        "route": cut.route,
        "shots": cut.shots,
        "notes": cut.notes,
        "blocks": cut.describe_blocks(),
        "bloch_sizes": {q: [size.nominal_value for size in own] for q, own in sizes.items()},
        "bloch_size_errors": {q: [size.std_dev for size in own] for q, own in sizes.items()},
        "t_fidelities": {q: value.nominal_value for q, value in magic.items()},
        "t_fidelity_errors": {q: value.std_dev for q, value in magic.items()},
    } | _code_fields(cut)


def _code_fields(cut: HiddenCut) -> dict[str, Any]:
    if cut.kept is None:
        return {}
    return {"kept": cut.kept.nominal_value, "code": cut.code, "logicals": cut.logicals}


def _bound_line(bound: float, delta: float) -> str:
    return f"Fidelity bound: {int(bound * 1e4) / 1e4:.4f} (confidence {1 - delta:.10g})"


def _code(arguments: Namespace) -> bool | list[str]:
    """``--logical`` alone finds the code, and with labels gives it."""
    given = getattr(arguments, "logical", False)
    return given.replace(",", " ").split() if isinstance(given, str) else bool(given)


def _analyze(arguments: Namespace) -> None:
    suffix = arguments.plot and output_suffix(
        arguments.plot, (".png", ".svg", ".pdf"), arguments.file
    )
    try:
        samples = read_samples(
            arguments.file,
            num_qubits=arguments.num_qubits,
            interleaved=arguments.interleaved,
            reverse_bits=arguments.reverse_bits,
            pub=arguments.pub,
            registers=arguments.registers,
            count_column=arguments.count_column,
        )
    except InvalidInputError as error:
        if not error.experiment_data:
            raise
        from ._measured_errors import analyze  # Bell samples need not wait for its imports.

        analyze(error.experiment_data[0], arguments, suffix)
        return
    reading = f"Read as {samples.source}."
    try:
        cut = find_hidden_cut(
            samples, delta=arguments.delta, seed=arguments.seed or 0, logical=_code(arguments)
        )
    except HiddenCutError:
        print(reading, file=sys.stderr)
        raise
    try:
        if arguments.json:
            print(reading, file=sys.stderr)
            print(json.dumps(_cut_fields(cut)))
        else:
            print(reading)
            _print_cut(cut)
            print(
                f"{_bound_line(cut.fidelity_bound, arguments.delta)}, with some state of this form"
            )
    finally:  # A closed pipe must not cost the file, nor a full disk the text.
        if suffix:
            image = BytesIO()
            cut.plot().savefig(image, format=suffix[1:], dpi=150)
            write_bytes(arguments.plot, image.getvalue())


def _print_cut(cut: HiddenCut) -> None:
    print(cut)
    if cut.code is not None and cut.logicals is not None:
        print(f"Code: {', '.join(cut.code) or 'no stabilizers'}")
        for q, (x, z) in enumerate(zip(cut.logicals, cut.logicals[cut.clifford.num_qubits :])):
            print(f"  logical qubit {q}: X = {x}, Z = {z}")
        print(f"Share of the shots kept: {cut.kept:.4f}")
        print(f"Logical purity: {cut.purity:.4f}")
    qubits = "your own" if cut.code is None else "the logical"
    print(f"Blocks, once the Clifford is undone (see --json). Stabilizers act on {qubits} qubits.")
    stabilizers = dict(zip(cut.stabilizer_qubits, cut.stabilizers.to_labels()))
    for block, purity, phrase in zip(cut.partition, cut.purities, cut.describe_blocks()):
        kind = f", {phrase}" if len(block) == 1 else ""
        if block[0] in stabilizers:
            kind = f", stabilizer {stabilizers[block[0]]} up to sign"
        print(f"  qubits {list(block)}: purity {purity:.4f}{kind}")


def _learn(arguments: Namespace) -> None:
    from .. import DopedUnitaryLearner, StateLearner  # ``analyze`` needs no qiskit-experiments.

    suffix = arguments.output and output_suffix(arguments.output, CIRCUIT_SUFFIXES, arguments.file)
    circuit = read_circuit(arguments.file)
    version = 3 if circuit.metadata.get("openqasm") == 3 else 2
    unitary = arguments.command == "learn-unitary"
    names = ("epsilon", "delta", "max_block_size", "max_shots", "seed", "angle_resolution")
    options = {name: getattr(arguments, name) for name in names}
    if arguments.device:
        options["backend"] = _rehearsal(arguments.device, arguments.noise_scale)
    elif arguments.noise_scale is not None:
        raise InvalidInputError("--noise-scale scales a device's errors. Give --device too.")
    elif arguments.short == "device":
        raise InvalidInputError("--short device takes the layout on a device. Give --device too.")
    if arguments.verify is not None:
        options["verify"] = arguments.verify
    learned: Any = (DopedUnitaryLearner if unitary else StateLearner)(circuit, **options).run()
    shown, more = learned.circuit, dict[str, Any]()
    if arguments.short:
        shown, more = shortened(learned, arguments.short, options.get("backend"))
    try:
        if arguments.json:
            print(
                json.dumps(_learned_fields(learned, unitary) | {"qasm": to_qasm(shown, 2)} | more)
            )
        else:
            _print_learned(learned, shown, more, circuit.metadata.get("physical_qubits"))
            if unitary:
                count = learned.t_count
                print(f"T count: {'none, as other angles occur' if count is None else count}")
            print(_bound_line(learned.fidelity_bound, arguments.delta))
    finally:
        if suffix:
            write_bytes(arguments.output, circuit_bytes(shown, suffix, version))


def _rehearsal(name: str, scale: float | None) -> Any:
    """Our simulator with the noise of a fake backend: fez, FakeFez, fake_fez or ibm_fez."""
    from qiskit_ibm_runtime import fake_provider

    from .. import CliffordProductSimulator

    def plain(text: str) -> str:
        return re.sub(r"^(fake|ibmq?)|v2$", "", re.sub(r"[\W_]", "", text.lower()))

    kinds = {
        plain(title): kind
        for title, kind in vars(fake_provider).items()
        if isinstance(kind, type) and issubclass(kind, BackendV2)
    }
    if plain(name) not in kinds:
        raise InvalidInputError(
            f"There is no fake backend {name!r}. Give --device one of {', '.join(sorted(kinds))}."
        )
    return CliffordProductSimulator.from_backend(
        kinds[plain(name)](), noise_scale=1.0 if scale is None else scale
    )


def _learned_fields(learned: Any, unitary: bool) -> dict[str, Any]:
    closeness = learned.coherent_fidelity
    fields = {
        "num_qubits": learned.circuit.num_qubits,
        "fidelity_bound": learned.fidelity_bound,
        "converged": learned.converged,
        "confirmed": learned.confirmed,
        "doubts": learned.doubts,
        "angle_resolution": learned.angle_resolution,
        "shared_angle_resolution": learned.shared_angle_resolution,
        "coherent_fidelity": None if closeness is None else closeness.nominal_value,
        "coherent_fidelity_error": None if closeness is None else closeness.std_dev,
        "shots": learned.shots,
        "physical_qubits": learned.physical_qubits,
        "partition": learned.hidden_cut.partition,
        "hidden_cut": _cut_fields(learned.hidden_cut),
    }
    if not unitary:
        factors = [[[a.real, a.imag] for a in factor.data] for factor in learned.factors]
        return fields | {"factors": factors}
    return fields | {
        "t_count": learned.t_count,
        "rotations": [[pauli.to_label(), angle] for pauli, angle in learned.rotations],
        "measured_angles": [angle.nominal_value for angle in learned.measured_angles],
        "measured_angle_errors": [angle.std_dev for angle in learned.measured_angles],
        "clifford": _tableau(learned.clifford),
    }


def _print_learned(
    learned: Any, shown: QuantumCircuit, short: dict[str, Any], physical: list[int] | None
) -> None:
    if physical and not learned.physical_qubits:
        print(f"The qubits stand for the physical qubits {physical}, in this order.")
    print(learned)
    if short:
        where = f", for the device's qubits {short['layout']}" if "layout" in short else ""
        print(f"The short circuit has {short['cz_count']:,} CZs{where}.")
    if len(shown) <= _MAX_DRAWN_GATES:
        print(shown.draw("text", fold=100))
    else:
        print(f"The circuit has {len(shown):,} gates. Write it out with --output.")
