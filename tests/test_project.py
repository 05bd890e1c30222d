"""The layers, the public names and the README."""

import ast
import re
from pathlib import Path

import pytest

import qiskit_hidden_cut

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "algebra": set(),
    "structure": {"algebra"},
    "circuits": {"algebra"},
    "synthesis": {"algebra", "circuits"},
    "simulator": {"algebra", "circuits"},
    "experiments": {"algebra", "structure", "circuits"},
    "learners": {"structure", "circuits", "synthesis", "simulator", "experiments"},
    "cli": set(),
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_what_they_may(layer):
    imported = {
        node.module.split(".")[0]
        for path in (ROOT / "qiskit_hidden_cut" / layer).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module
    }
    assert imported & MAY_IMPORT.keys() <= MAY_IMPORT[layer]
    assert layer != "cli" or not imported


def test_every_public_name_loads_and_is_in_the_reference():
    documented = re.findall(r"auto\w+:: (\w+)", (ROOT / "docs" / "api.rst").read_text())
    assert sorted(documented) == sorted(qiskit_hidden_cut.__all__)
    assert all(getattr(qiskit_hidden_cut, name).__doc__ for name in documented)


def test_the_readme_runs(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.startswith("32 0.99")
    assert re.findall(r"```sh\n(.*)", readme)[1] in (ROOT / ".ci" / "run").read_text()
