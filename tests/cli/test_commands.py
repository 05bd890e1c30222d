import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.library import PauliProductRotationGate
from qiskit.quantum_info import Operator, Pauli, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_hidden_cut import (
    BellSamples,
    GateErrorExperiment,
    InvalidInputError,
    find_hidden_cut,
    random_doped_circuit,
    read_circuit,
    read_samples,
    save,
    set_progress,
)
from qiskit_hidden_cut.cli._commands import run as run_command
from qiskit_hidden_cut.cli._main import _parser, main
from qiskit_hidden_cut.support.display._progress import progress

from ..helpers.encoded_states import encoded
from ..helpers.planted_states import Planted, T
from ..helpers.recorded_samples import BITS, COUNTS, rows
from ..helpers.wide_coherent_device import StrayDevice

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'


@pytest.fixture
def run(capsys):
    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call


def test_analyze_prints_plots_and_reorders(file, run, tmp_path):
    code, out, _ = run(
        "analyze", file(json.dumps(COUNTS)), "--json", "--seed", 1, "--plot", tmp_path / "a.png"
    )
    cut = find_hidden_cut(BellSamples(BITS), seed=1)
    assert (code, json.loads(out)["partition"]) == (0, [list(block) for block in cut.partition])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    shuffled = file("\n".join("".join(map(str, row[[0, 3, 1, 4, 2, 5]])) for row in BITS))
    assert (
        run("analyze", shuffled, "--json", "--seed", 1, "--interleaved", "--reverse-bits")[1] == out
    )
    assert "2 blocks of 1, 1 stabilizer" in run("analyze", file(rows("{k},{n}000000000000")))[1]


@pytest.mark.filterwarnings("default::qiskit_hidden_cut.HiddenCutWarning")
def test_a_wrong_layout_gets_a_hint(file, run):
    interleaved = file("\n".join("".join(map(str, row[[5, 2, 4, 1, 3, 0]])) for row in BITS))
    assert "--interleaved" in run("analyze", interleaved)[2]


def test_dropped_zeros_are_named_and_can_be_restored(file, run):
    path = file("\n".join(f"{int(key)},{count}" for key, count in COUNTS.items()))
    code, _, error = run("analyze", path)
    assert (code, "leading zeros" in error, "--num-qubits" in error) == (2, True, True)
    assert read_samples(path, num_qubits=3) == BellSamples(BITS)


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        ("", 2, "empty"),
        ("{}", 2, "empty"),
        ("[]", 2, "empty"),
        ("bitstring,count\n", 2, "empty"),
        ('{"00": 0.5, "11": 0.5}', 2, "probabilities"),
        ('{"quasi_dists": [{"0": 1.0}]}', 2, "quasi"),
        ('{"00": 5,\n"11": }', 2, "line 2"),
        ('{"00": [1]}', 2, "whole number"),
        ('{"results": [3]}', 2, "damaged"),
        ('{"results": 3}', 2, "'results' is not an outcome"),
        ('{"0x3": 5}', 2, "--num-qubits"),
        ("00,5\n01,-2", 2, "line 2.*negative"),
        ("00,0.5\n01,0.5", 2, "probabilities"),
        ("00;1.000\n01;2.000", 2, "thousands"),
        ("00,5\n01,", 2, "line 2"),
        ("bitstring,count\n00,\n01,", 2, "counts is empty"),
        ("00,5\n01,3\nTotal,9", 2, "sum to 8"),
        ("010,5", 2, "odd width"),
        ("0101\n0110\n011", 2, "mixed widths: line 3"),
        ("01O1,7\n0110,5", 2, "line 1"),
        ("0101,7\noops,5\n0110,1", 2, "line 2"),
        ("1.01E+11,5\n1.1E+11,4", 2, "spreadsheet"),
        (b"PK\x03\x04\x00\x00\x01\x02abcdef", 2, "damaged or encrypted archive.*Unpack it"),
        (b"\x7fELF\x00\x00\x01\x02abcdef", 2, "not a text file"),
        ("0101,3\n0000,2", 4, "too few"),
        ("\n".join(f"{k:04b},999" for k in range(16)), 3, "purity"),
    ],
)
def test_bad_samples_get_a_reason_and_an_exit_code(file, run, content, code, message):
    result = run("analyze", file(content))
    assert result[:2] == (code, "")
    assert re.search(message, result[2])


@pytest.mark.parametrize("suffix", [".qasm", ".qasm3", ".qpy"])
def test_circuits_are_read_and_written(run, tmp_path, suffix):
    circuit = random_doped_circuit(2, 3, independent=True, seed=1)
    source, target = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    if suffix == ".qpy":
        with source.open("wb") as handle:
            qpy.dump(circuit, handle)
    else:
        text = (qasm2 if suffix == ".qasm" else qasm3).dumps(circuit)
        source.write_bytes(f"// é\n{text}".replace("\n", "\r\n").encode("utf-16"))
    code, out, _ = run("learn-unitary", source, "--output", target, "--json", "--seed", 1)
    assert (code, json.loads(out)["t_count"]) == (0, 3)
    with target.open("rb") as handle:
        read = {".qasm": qasm2.load, ".qasm3": qasm3.load}.get(suffix)
        written = read(target) if read else qpy.load(handle)[0]
    assert Operator(written).equiv(Operator(circuit))


@pytest.mark.parametrize("exporter", [qasm2, qasm3])
def test_exported_pauli_rotations_are_read(file, run, exporter):
    circuit = QuantumCircuit(2)
    circuit.append(PauliProductRotationGate(Pauli("XY"), np.pi / 4), [0, 1])
    assert "T count: 1" in run("learn-unitary", file(exporter.dumps(circuit)), "--seed", 1)[1]


def test_legacy_gates_and_gates_that_a_file_redefines(file, run):
    path = file(
        HEADER + "gate swap a,b { h a; t a; }\nswap q[0],q[1];\nsx q[1];\ncp(pi) q[0],q[1];"
    )
    expected = QuantumCircuit(2)
    expected.h(0)
    expected.t(0)
    expected.sx(1)
    expected.cz(0, 1)
    learned = qasm2.loads(json.loads(run("learn-state", path, "--json", "--seed", 1)[1])["qasm"])
    assert Statevector(learned).equiv(Statevector(expected))


@pytest.mark.parametrize(
    ("content", "flags", "code", "message"),
    [
        (HEADER + "h q[0];\nfoo q[1];", [], 2, "line 5"),
        ("OPENQASM 3.0;\nqubit[2] q;\nh q[0]] ;", [], 2, "line 3"),
        ("OPENQASM 3.0;\nqubit[2] q;\n\nfoo q[0];", [], 2, "line 4"),
        ("OPENQASM 3.0;\nqubit[2] q;\n`", [], 2, "line 3"),
        (b"QISKIT\x0e\x02", [], 2, "QPY"),
        (HEADER + "creg c[1];\nmeasure q[0] -> c[0];\nh q[0];", [], 2, "mid-circuit"),
        (HEADER, ["--output", "out.txt"], 2, ".qasm"),
        (HEADER, ["--output", "missing/out.qasm"], 2, "Cannot write"),
        (HEADER, ["--seed", "-1"], 2, "seed"),
        (HEADER + "cu1(pi/2) q[0],q[1];", ["--max-block-size", 1], 3, "max_block_size"),
    ],
)
def test_bad_circuits_get_a_reason_and_an_exit_code(file, run, content, flags, code, message):
    result = run("learn-unitary", file(content), *flags)
    assert result[:2] == (code, "")
    assert message in result[2]


def test_files_are_written_though_the_pipe_closes(file, tmp_path, monkeypatch):
    def closed(*_):
        raise BrokenPipeError

    monkeypatch.setattr("qiskit_hidden_cut.cli._commands.print", closed, raising=False)
    monkeypatch.setattr("os.dup2", lambda *_: None)
    circuit, output, plot = HEADER + "t q[1];", tmp_path / "out.qasm", tmp_path / "out.png"
    main(["learn-unitary", file(circuit), "--output", str(output), "--seed", "1"])
    main(["analyze", file(json.dumps(COUNTS)), "--plot", str(plot)])
    assert Operator(qasm2.load(output)).equiv(Operator(qasm2.loads(circuit)))
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("default::qiskit_hidden_cut.HiddenCutWarning")
def test_analyze_prints_the_notes(file, run):
    rng = np.random.default_rng(1)
    bits = Planted.through([T] * 16, QuantumCircuit(16)).bits(5000, rng)
    bits[:, np.r_[4:16, 20:32]] = rng.integers(0, 2, (5000, 24))
    out = run("analyze", file("\n".join("".join(map(str, row[::-1])) for row in bits)))[1]
    assert "Note: Noise hides the structure of a block of 12 qubits" in out


def test_a_missing_file(run, tmp_path):
    assert run("analyze", tmp_path / "none")[::2] == (
        2,
        f"error: Cannot read {tmp_path / 'none'}: No such file or directory.\n",
    )


def test_help_does_not_import_qiskit():
    command = [sys.executable, "-X", "importtime", "-m", "qiskit_hidden_cut", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "learn-unitary" in result.stdout
    assert "numpy" not in result.stderr


def test_progress_can_be_forced_and_silenced():
    shown = []
    for setting in (True, False, None):
        set_progress(setting)
        with progress("Work", total=1) as bar:
            shown.append(not bar.disable)
    assert shown == [True, False, False]


@pytest.mark.parametrize("code", [True, "XXXX,ZZZZ"])
def test_analyze_reports_logical_qubits(file, capsys, code):
    rng = np.random.default_rng(0)
    bits = encoded("[[4,2,2]]", 1, rng).state.bits(8000, rng, error=0.005, readout=0.01)
    path = file("\n".join("".join(map(str, row[::-1])) for row in bits))
    arguments = _parser().parse_args(["analyze", path, "--logical", *[code] * (code is not True)])
    run_command(arguments)
    out = capsys.readouterr().out
    assert "2 logical qubits: 2 blocks of 1" in out
    assert out.count("a T state") == 2
    arguments.json = True
    run_command(arguments)
    fields = json.loads(capsys.readouterr().out)
    assert fields["kept"] == pytest.approx(
        BellSamples(bits).logical(fields["code"]).shots / 8000, abs=0.02
    )
    assert fields["bloch_sizes"]["0"] == pytest.approx([0.7, 0.7, 0], abs=0.25)


def test_the_bundled_example(run):
    code, out, _ = run("learn-unitary", EXAMPLES / "doped_circuit.qasm", "--seed", 1)
    assert (code, out.splitlines()[-2:]) == (
        0,
        ["T count: 6", "Fidelity bound: 0.9900 (confidence 0.99)"],
    )


@pytest.mark.parametrize(
    ("script", "lines"),
    [
        ("ground_state.py", ["2 blocks of 6, 2 symmetries", "2 blocks of 6, 2 stabilizers"]),
        (
            "logical_qubits.py",
            [
                "two T states: 2 stabilizers, logical blocks [1, 1]",
                "  a T state, with fidelity",
                "entangled: 2 stabilizers, logical blocks [2]",
            ],
        ),
        pytest.param(
            "device_run.py",
            [
                "T count 6, confirmed",
                "Z0 Z1 after instruction 6. This is at qubits 4, 5 of the device.",
                "Measured by repeating the gate: 0.",
            ],
            marks=pytest.mark.slow,
        ),
        ("spin_chain.py", ["decouples into 2 systems, on qubits [0, 1] and [2, 3]"]),
    ],
)
def test_the_example_scripts(capsys, script, lines):
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    out = capsys.readouterr().out
    assert all(line in out for line in lines)


def test_a_rehearsal_on_a_fake_device(file, run):
    path = file(HEADER + "h q[0];\nt q[0];\ncx q[0],q[1];\n")
    code, out, error = run("learn-unitary", path, "--device", "fake_manila", "--json", "--seed", 1)
    result = json.loads(out)
    assert (code, error, result["confirmed"], result["converged"]) == (0, "", True, False)
    assert abs(result["measured_angles"][0]) == pytest.approx(np.pi / 4, abs=0.05)
    flags = "--device", "manila", "--noise-scale", 0, "--no-verify", "--json"
    quiet = json.loads(run("learn-unitary", path, *flags)[1])
    assert (quiet["confirmed"], quiet["fidelity_bound"]) == (True, 0.0)
    assert quiet["hidden_cut"]["purity"] == 1
    assert 0 < quiet["shared_angle_resolution"] <= quiet["angle_resolution"] < 1
    assert "Give --device too" in run("learn-state", path, "--noise-scale", 2)[2]
    code, _, error = run("learn-state", path, "--device", "atlantis")
    assert (code, "fez" in error) == (2, True)


@pytest.mark.parametrize(
    "flags", [("line",), ("all",), ("device", "--device", "fez", "--no-verify")]
)
def test_the_short_circuit_is_written(file, run, tmp_path, flags):
    path = file(HEADER.replace("[2]", "[3]") + "t q[0];\ncz q[0],q[2];\n")
    output = tmp_path / "short.qasm"
    code, out, _ = run("learn-unitary", path, "--seed", 1, "--output", output, "--short", *flags)
    short = qasm2.load(output)
    assert Operator(short).equiv(Operator(qasm2.load(path)))
    assert (code, f"has {short.count_ops()['cz']} CZs" in out) == (0, True)
    assert (short.count_ops()["cz"] == 1) == (flags[0] != "line")
    assert ("for the device's qubits [" in out) == (flags[0] == "device")
    assert "Give --device too" in run("learn-state", path, "--short", "device")[2]


def test_advice_names_the_flag_and_its_value(file, run):
    path = file(HEADER.replace("[2]", "[3]") + "ccx q[0],q[1],q[2];\n")
    code, _, error = run("learn-unitary", path, "--max-block-size", 2)
    assert (code, "Pass --max-block-size 3," in error) == (3, True)


def test_analyze_says_how_it_read_the_file(file, run):
    path = file(rows("{b},{a},{n}", "A,B,weight\n"))
    assert "--count-column weight" in run("analyze", path)[2]
    first = run("analyze", path, "--count-column", "weight")[1].splitlines()[0]
    for words in (
        "commas",
        "9,000 shots",
        "column 'weight'",
        "columns 'A', 'B'",
        "clbit 0 is the last",
    ):
        assert words in first
    assert run("analyze", path, "--count-column", "weight", "--json")[2] == first + "\n"


def test_analyze_takes_gate_error_data_for_what_they_are(tmp_path, run):
    device = StrayDevice(CouplingMap.from_line(2), 1)
    experiment = GateErrorExperiment(None, device, precision=0.004)
    save(data := experiment.run(analysis=None).block_for_results(), path := tmp_path / "data.json")
    code, out, _ = run("analyze", path, "--json", "--plot", tmp_path / "chip.png")
    (coupler,) = json.loads(out)["couplers"]
    assert (code, (tmp_path / "chip.png").exists()) == (0, True)
    assert coupler["angles"] == pytest.approx(device.angles((0, 1)), abs=0.01)
    path.write_text(json.dumps(data.jobs()[0].job.result().to_dict()))  # With its twins apart.
    assert "Swaps, in radians" in run("analyze", path)[1]
    with pytest.raises(InvalidInputError, match="GateErrorExperiment, and no Bell shots"):
        read_samples(path)


@pytest.mark.slow
def test_gate_errors_takes_openqasm_with_inputs(file, run):
    text = 'OPENQASM 3;\ninclude "stdgates.inc";\ninput float[64] a;\nqubit[2] q;\n'
    path = file(text + "rx(2 * a) q[0];\ncp(a / 2) q[0], q[1];\n")
    code, out, _ = run("gate-errors", path, "--device", "fez", "--precision", 0.004, "--json")
    (coupler,) = json.loads(out)["couplers"]
    assert (code, coupler["angles"]) == (0, pytest.approx(coupler["planted"], abs=0.015))
    assert read_circuit(path, inputs={"a": 0.25}).data[0].params == [0.5]
    assert "unbound input" in run("learn-state", path)[2]
