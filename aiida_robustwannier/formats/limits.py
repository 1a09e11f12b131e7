"""The largest inputs that are read. Each is well above real use; `docs/files.md` lists them."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

MAX_BANDS = 20_000
MAX_KPOINTS = 2_000_000
MAX_NEIGHBOURS = 256
# The 48 of a cube, with and without time reversal.
MAX_OPERATIONS = 96
MAX_LINE_BYTES = 10**6
# For files that are read whole: .win, .nnkp, .wout and structures.
MAX_TEXT_BYTES = 10**9

# The cap of a container or batch job, under the second and the first version of control groups.
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> float:
    """Return the bytes of memory that this process may use at most; infinite where nothing tells."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _GROUP_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def format_bytes(count: float) -> str:
    """Return a size as it appears in messages."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} TB"
