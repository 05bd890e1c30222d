"""Reading large files, and refusing those past a limit."""

import json
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from qiskit_hidden_cut import read_samples

from .report import isolated, table, timed


def _write(path, form, shots):
    bits = np.random.default_rng(1).integers(0, 2, (shots, 32), np.uint8)
    if form == ".npy":
        with path.open("wb") as file:
            np.save(file, bits)
        return
    keys = (bits + ord("0")).view("S32")[:, 0].astype(str).tolist()
    text = {
        "JSON list": lambda: json.dumps(keys),
        "JSON counts": lambda: json.dumps(Counter(keys)),
        "One shot a line": lambda: "\n".join(keys),
        "CSV with shot numbers": lambda: (
            "bitstring,shot\n" + "\n".join(f"{key},{k}" for k, key in enumerate(keys))
        ),
    }
    path.write_text(text[form]())


def _read(path):
    return timed(read_samples, path)[1]


def reading():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples"
        for form in (
            "One shot a line",
            "CSV with shot numbers",
            "JSON list",
            "JSON counts",
            ".npy",
        ):
            rows.append([form])
            for shots in (200_000, 2_000_000):
                isolated(_write, path, form, shots)
                seconds, peak = isolated(_read, path)
                rows[-1].append(f"{seconds:.1f} s, {peak:.2f} GB")
    table("files", ["Format", "200,000 shots", "2,000,000 shots"], rows)
