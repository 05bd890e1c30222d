"""Measuring, and writing what was measured."""

import multiprocessing
import os
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median
from unittest.mock import patch

from matplotlib.figure import Figure

MEASURED = Path(__file__).parents[1] / "docs" / "measured"
FIRST_SEED = 100_000  # No choice in the package was tuned on these.


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def _peak_bytes():
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Here that figure starts from the parent's memory, which grows from section to section.
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _with_peak(function, arguments):
    return function(*arguments), _peak_bytes() / 1e9


def isolated(function, *arguments):
    """The result from a new process, and that whole process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


@cache
def _workers():
    """They are kept, since each takes seconds to import Qiskit and load the compiled loops."""
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


def in_parallel(function, cases):
    """The results for tuples of arguments, from one process on each core. It is not for timing."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    with patch.dict(os.environ, threads):
        return list(_workers().map(function, *zip(*cases)))


def share(outcomes):
    return f"{sum(map(bool, outcomes))} of {len(outcomes)}"


def spread(seconds):
    """The middle one of some times, and their range."""
    least, middle, most = min(seconds), median(seconds), max(seconds)
    digits = 1 if middle < 20 else 0
    return f"{middle:.{digits}f} s ({least:.{digits}f} to {most:.{digits}f})"


def table(name, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(text, flush=True)
    (MEASURED / f"{name}.md").write_text(text)


def new_figure(width=6.5):
    return Figure(figsize=(width, 3.8), layout="constrained")


def save_figure(name, figure):
    figure.savefig(MEASURED / f"{name}.png", dpi=110, metadata={"Software": None})
