"""The layers, the public names and the README."""

import ast
import dataclasses
import inspect
import re
from collections import Counter
from enum import Enum
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import qiskit_hidden_cut

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "qiskit_hidden_cut"
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
# Each folder imports only from those before it in its list. "" is the package.
ORDER = {
    "": "support algebra cuts circuits hamiltonians devices simulator "
    "experiments gate_errors learning files cli",
    "support": "display",
    "cuts": "states samples paper noisy near",
    "cuts.noisy": "hypothesis_tests searches",
    "circuits": "frame_state rotations shortening",
    "devices": "calibration error_model compiling jobs",
    "learning": "synthesis probes stages evidence bound verdict comparison",
    "files": "circuits samples",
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


def folder_in(parent, module):
    """The folder directly in ``parent`` that holds the module, if there is one."""
    match = re.match(rf"{parent}\.(\w+)\." if parent else r"(\w+)\.", module)
    return match and match[1]


def test_every_folder_has_its_place():
    folders = {module.rpartition(".")[0] for module in MODULES} - {""}
    assert folders == {f"{p}.{name}".lstrip(".") for p in ORDER for name in ORDER[p].split()}


@pytest.mark.parametrize("parent", ORDER)
def test_folders_import_only_from_earlier_ones(parent):
    order = ORDER[parent].split()
    wrong = [
        (module, target)
        for module in MODULES
        for target in imports(module)
        if (own := folder_in(parent, module))
        and (other := folder_in(parent, target))
        and order.index(other) > order.index(own)
    ]
    assert not wrong


def test_the_command_line_uses_the_public_names_alone():
    targets = {t for module in MODULES if module.startswith("cli.") for t in imports(module)}
    assert {target.split(".")[0] for target in targets} == {"cli", "__init__"}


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
            and module not in ("experiments._adapter", "devices.jobs._aer")
        ]
    assert not wrong


def test_no_private_attribute_of_ours_is_read_by_name():
    nodes = [node for tree in MODULES.values() for node in ast.walk(tree)]
    stored = {
        n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)
    }
    calls = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "getattr"]
    read = {name.value for c in calls for name in c.args[1:2] if isinstance(name, ast.Constant)}
    # The runtime's samplers have a _backend too, and older ones no other way to it.
    # The _props_dict is that of IBM's fake backends.
    assert {name for name in read & stored if name.startswith("_")} == {"_backend", "_props_dict"}


def test_no_two_classes_share_a_name():
    names = [n.name for tree in MODULES.values() for n in tree.body if isinstance(n, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_the_tests_mirror_the_layers():
    for path in PACKAGE.glob("*/**/__init__.py"):
        assert any((ROOT / "tests" / path.parent.relative_to(PACKAGE)).rglob("test_*.py")), path


def test_the_architecture_page_names_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/]+(?:\.py)?)`", page)
    assert len(paths) > 40
    assert [
        path for path in paths if not ((PACKAGE / path).exists() or (ROOT / path).exists())
    ] == []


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


def test_no_return_value_reads_to_sphinx_as_a_type_or_a_list():
    pattern = re.compile(r"\nReturns:\n    (.*:|[A-Za-z]\. )")
    assert not [name for name, own in public_callables() if pattern.search(inspect.getdoc(own))]


def test_the_readme_shows_what_ci_runs():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    assert (ROOT / "examples" / "ground_state.py").read_text(encoding="utf-8").endswith(code)
    assert re.findall(r"```sh\n(.*)", readme)[1] in (ROOT / ".ci" / "run").read_text()
