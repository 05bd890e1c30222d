import json

from qiskit_hidden_cut.cli._main import main

PROGRAM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0],q[1];\n'


def test_a_rehearsal_prints_and_plots(file, capsys, tmp_path):
    common = [
        "gate-errors",
        file(PROGRAM),
        "--device",
        "fez",
        "--seed",
        "1",
        "--precision",
        "0.004",
    ]
    assert main([*common, "--json", "--plot", str(tmp_path / "chip.png")]) == 0
    (coupler,) = json.loads(capsys.readouterr().out)["couplers"]
    for angle, error, planted in zip(coupler["angles"], coupler["errors"], coupler["planted"]):
        assert abs(angle - planted) < 4 * error < 0.02
    assert (tmp_path / "chip.png").read_bytes().startswith(b"\x89PNG")
    assert main(common) == 0
    out = capsys.readouterr().out
    assert f"{coupler['angles'][2]:+.4f}" in out
    assert "Measured on clifford_product_simulator(fake_fez) at" in out


def test_bad_input_names_the_gate_or_the_flag(file, capsys):
    for flags, message in (
        ([], "would run cx gates"),
        (["--precision", "0"], "--precision must"),
        (["--spread", "-1"], "--spread must"),
    ):
        assert main(["gate-errors", file(PROGRAM), "--device", "manila", *flags]) == 2
        assert message in capsys.readouterr().err
