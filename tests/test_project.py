"""The layers, the public names and the README."""

import ast
import dataclasses
import inspect
import re
from enum import Enum
from graphlib import TopologicalSorter
from pathlib import Path

import qiskit_hidden_cut

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "qiskit_hidden_cut"
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
# The modules and the folder that serve every layer, each with those of them that it may import.
SHARED = {
    "_errors": set(),
    "_memory": set(),
    "_tableau": set(),
    "_arguments": {"_errors"},
    "_saving": {"_errors"},
    "_twins": {"_errors"},
    "display": {"display", "_saving"},
}
ABOVE_STAGES = {
    "samples",
    "structure",
    "circuits",
    "synthesis",
    "simulator",
    "models",
    "backends",
    "probes",
    "experiments",
}
LAYERS = {
    "algebra": set(),
    "samples": {"algebra"},
    "structure": {"algebra", "samples"},
    "circuits": {"algebra"},
    "error_model": {"circuits"},
    "simulator": {"algebra", "circuits", "error_model"},
    "models": {"algebra", "circuits", "simulator"},
    "synthesis": {"algebra", "circuits", "models"},
    "shortening": {"algebra", "circuits", "simulator", "models"},
    "backends": {"algebra", "circuits", "models", "shortening"},
    "probes": {"algebra", "circuits", "simulator", "models", "backends"},
    "experiments": {
        "algebra",
        "samples",
        "structure",
        "circuits",
        "simulator",
        "models",
        "backends",
        "probes",
    },
    "gate_errors": {
        "algebra",
        "samples",
        "circuits",
        "error_model",
        "models",
        "backends",
        "experiments",
    },
    "stages": ABOVE_STAGES,
    "checks": {*ABOVE_STAGES, "algebra", "stages"},
    "learners": {*ABOVE_STAGES, "algebra", "shortening", "stages", "checks"},
    "files": {"algebra", "samples", "circuits"},
}
# The folders within a layer, each with the folders beside it that it may import.
FOLDERS = {
    "structure.exact": set(),
    "structure.noisy": {"exact"},
    "structure.noisy.hypothesis_tests": set(),
    "structure.noisy.searches": {"hypothesis_tests"},
    "backends.compiling": set(),
    "backends.jobs": {"compiling"},
    "checks.evidence": set(),
    "checks.bound": {"evidence"},
    "checks.verdict": {"evidence", "bound"},
    "checks.comparison": {"evidence"},
    "files.circuits": set(),
    "files.samples": set(),
}
MAY_IMPORT = {
    **SHARED,
    **{layer: allowed | {layer, *SHARED} for layer, allowed in LAYERS.items()},
    "algebra": {"algebra", "display"},
    "cli": {"cli", "__init__"},
    "__main__": {"cli"},
    "__init__": {*SHARED, *LAYERS},
}


def imports(module):
    """The package's modules that one imports, lazily or for type checking too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = ".".join(module.split(".")[: -node.level] + [node.module] * bool(node.module))
            if target in MODULES:
                yield target
            else:
                for alias in node.names:
                    inner = f"{target}.{alias.name}".lstrip(".")
                    yield inner if inner in MODULES else "__init__"
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "qiskit_hidden_cut" not in ast.unparse(node), "Use a relative import."


def test_layers_import_only_what_they_may():
    wrong = [
        (module, target)
        for module in MODULES
        for target in imports(module)
        if (
            target.split(".")[0] not in MAY_IMPORT[module.split(".")[0]]
            and not (module.startswith("simulator.") and target == "models._calibration")
        )
        or (module.startswith("algebra.") and re.match("display.(?!_progress)", target))
    ]
    assert not wrong


def test_folders_within_a_layer_keep_their_order():
    folders = {module.rpartition(".")[0] for module in MODULES if module.count(".") > 1}
    assert folders == set(FOLDERS)
    for folder, allowed in FOLDERS.items():
        parent, _, name = folder.rpartition(".")
        targets = {t for m in MODULES if m.startswith(f"{folder}.") for t in imports(m)}
        beside = {match[1] for t in targets if (match := re.match(rf"{parent}\.(\w+)\.", t))}
        assert beside <= {name, *allowed}, folder


def test_no_import_goes_in_a_circle():
    order = TopologicalSorter({module: set(imports(module)) for module in MODULES}).static_order()
    assert len(list(order)) == len(MODULES)


def test_no_module_uses_the_private_attributes_of_another():
    wrong = []
    for module, tree in MODULES.items():
        nodes = list(ast.walk(tree))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        mine = [
            node for node in attributes if ast.unparse(node.value) in ("self", "cls", "super()")
        ]
        defined = {node.attr for node in mine if isinstance(node.ctx, ast.Store)}
        defined |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        defined |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
        defined.add("_append")  # Qiskit documents this as public, for speed.
        wrong += [
            f"{module}: {ast.unparse(node)}"
            for node in attributes
            if re.match("_[a-z]", node.attr)
            and node.attr not in defined
            and node not in mine
            and module not in ("experiments._adapter", "backends.jobs._aer")
        ]
    assert not wrong


def test_the_tests_mirror_the_layers():
    for path in PACKAGE.glob("*/**/__init__.py"):
        assert any((ROOT / "tests" / path.parent.relative_to(PACKAGE)).rglob("test_*.py")), path


def test_every_public_name_loads_and_is_in_the_reference():
    documented = re.findall(r"auto\w+:: (\w+)", (ROOT / "docs" / "api.rst").read_text())
    assert sorted(documented) == sorted(qiskit_hidden_cut.__all__)
    assert all(getattr(qiskit_hidden_cut, name).__doc__ for name in documented)


def public_callables():
    for name in qiskit_hidden_cut.__all__:
        own = getattr(qiskit_hidden_cut, name)
        members = inspect.getmembers(own, inspect.isroutine) if inspect.isclass(own) else []
        for key, function in [(name, own), *members]:
            is_ours = (getattr(function, "__module__", "") or "").startswith("qiskit_hidden_cut")
            is_record = dataclasses.is_dataclass(function) or "Analysis" in key
            is_kind = inspect.isclass(function) and issubclass(function, Exception | Enum)
            if is_ours and not (key.startswith("_") or is_record or is_kind):
                yield f"{name}.{key}", function


def test_every_public_argument_and_return_value_is_documented():
    missing = []
    for name, function in public_callables():
        signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
        text = inspect.cleandoc(function.__doc__)
        arguments = set(signature.parameters) - {"self", "cls"}
        missing += [(name, a) for a in arguments if not re.search(rf"(?m)^    \**{a}: \S", text)]
        if signature.return_annotation != "None" and "\nReturns:\n" not in text:
            missing.append((name, "Returns"))
    assert not missing


def test_the_readme_shows_what_ci_runs():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    assert (ROOT / "examples" / "device_run.py").read_text(encoding="utf-8").endswith(code)
    assert re.findall(r"```sh\n(.*)", readme)[1] in (ROOT / ".ci" / "run").read_text()
