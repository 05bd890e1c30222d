import doctest
import inspect
from importlib import import_module

from docutils import nodes

from qiskit_hidden_cut import __version__

project = "qiskit-hidden-cut"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.doctest", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "measured", "**/.ipynb_checkpoints"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 2
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 180
nb_output_stderr = "remove"
nb_merge_streams = True
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
napoleon_custom_sections = ["Results", "Options", "Experiment options"]
doctest_default_flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
doctest_global_setup = """
import os, tempfile
from qiskit_hidden_cut import *
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
"""
doctest_global_cleanup = "os.chdir(_home); _scratch.cleanup()"

_QISKIT_MODULES = ("circuit", "primitives", "providers", "quantum_info", "transpiler")


def _link_to_qiskit(app, env, node, text):
    """A class's address follows from its public name, so no inventory has to be fetched."""
    name = node["reftarget"].rpartition(".")[2]
    if node["reftype"] == "class" and node["reftarget"].startswith(("qiskit.", name)):
        for module in (f"qiskit.{part}" for part in _QISKIT_MODULES):
            if isinstance(getattr(import_module(module), name, None), type):
                address = f"https://quantum.cloud.ibm.com/docs/api/qiskit/{module}.{name}"
                return nodes.reference("", "", text, refuri=address)
    return None


def _without_private_fields(app, what, name, obj, options, signature, returns):
    if what != "class" or not signature:
        return None
    full = inspect.signature(obj)
    public = [
        own.replace(annotation=own.empty) for own in full.parameters.values() if own.name[0] != "_"
    ]
    return (str(inspect.Signature(public)), returns) if len(public) < len(full.parameters) else None


def setup(app):
    app.connect("autodoc-process-signature", _without_private_fields)
    app.connect("missing-reference", _link_to_qiskit)
