"""How much more memory this process can take."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil


def free_memory() -> int:
    """In bytes: within the machine, the process's own limit, and a container's."""
    process, limits = psutil.Process(), [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(most - process.memory_info().vms)
    with suppress(OSError, ValueError):  # It holds "max" where there is no limit.
        limits.append(
            int(Path("/sys/fs/cgroup/memory.max").read_text()) - process.memory_info().rss
        )
    return max(0, min(limits))
