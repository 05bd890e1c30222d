"""Which sections have run on the present code, so that an interrupted run goes on from there."""

import ast
import hashlib
import inspect
import json
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def _fingerprint(paths):
    """Of some source files, whatever their comments, docstrings and formatting."""
    digest = hashlib.sha256()
    for path in sorted(paths):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        digest.update(ast.dump(tree).encode())
    return digest.hexdigest()[:16]


class Log:
    """Each finished section's seconds, and the code that it ran on. The file is not committed."""

    def __init__(self, root=ROOT):
        self._path = root / ".benchmarks.json"
        self.done = json.loads(self._path.read_text()) if self._path.exists() else {}
        patterns = "qiskit_hidden_cut/**/*.py", "tests/helpers/*.py", "benchmarks/report.py"
        self._shared = _fingerprint(path for pattern in patterns for path in root.glob(pattern))

    def code_of(self, section):
        return self._shared + _fingerprint([Path(inspect.getfile(section))])

    def record(self, name, code, seconds):
        self.done[name] = {"code": code, "seconds": round(seconds)}
        self._path.write_text(json.dumps(self.done, indent=1))


def run(sections, log, is_forced=False):
    for name, code in {name: log.code_of(section) for name, section in sections.items()}.items():
        if is_forced or log.done.get(name, {}).get("code") != code:
            print(f"Section {name}", flush=True)
            start = time.perf_counter()
            sections[name]()
            log.record(name, code, time.perf_counter() - start)
    print(f"These take {sum(log.done[name]['seconds'] for name in sections) / 60:.0f} minutes.")
