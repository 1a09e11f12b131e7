"""Running a program on one thread and measuring it as a whole process; running Wannier90 from a start."""

from __future__ import annotations

import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiida_robustwannier.core.errors import InputError, RobustWannierError
from aiida_robustwannier.formats.win import format_keywords
from aiida_robustwannier.formats.wout import read_wout

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# As for the codes that `run` makes: Open MPI would spend up to a second of each start looking for networks.
NO_NETWORK = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}
# A child's peak memory starts at its parent's, so a bare interpreter (8 MB) stands between us and it.
LAUNCHER = """
import os, sys
create = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
logs = [(os.POSIX_SPAWN_OPEN, n, sys.argv[1] + end, create, 0o644) for n, end in ((1, ".out"), (2, ".err"))]
_, status, used = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ, file_actions=logs), 0)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(os.waitstatus_to_exitcode(status), used.ru_utime + used.ru_stime, peak / 1e6)
"""


@dataclass(frozen=True)
class Usage:
    """What a process cost."""

    seconds: float
    """CPU time, user and system."""
    wall_seconds: float
    megabytes: float
    """Peak resident memory."""


def find_program(name: str) -> str:
    """Return the absolute path of a program on the PATH."""
    path = shutil.which(name)
    if path is None:
        raise InputError(f"{name} is not on the PATH; install it as docs/first-run.md describes")
    return str(Path(path).absolute())


def run_program(command: Sequence[str], folder: Path, log: str) -> Usage:
    """Run a command in a folder, and leave what it prints there in `log`.out and `log`.err."""
    start = time.perf_counter()
    launched = subprocess.run(
        [sys.executable, "-I", "-S", "-c", LAUNCHER, log, find_program(command[0]), *command[1:]],
        cwd=folder,
        env=os.environ | ONE_THREAD | NO_NETWORK,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=True,
    )
    wall_seconds = time.perf_counter() - start
    status, seconds, megabytes = launched.stdout.split()
    if status != "0":
        printed = (folder / f"{log}.err").read_text(errors="replace").strip()[-400:]
        raise RobustWannierError(
            f"{' '.join(command)} ended with status {status}; see {folder / log}.out\n{printed}".strip()
        )
    return Usage(float(seconds), wall_seconds, float(megabytes))


def run_wannier90(stem: Path, *flags: str, program: str = "wannier90.x") -> Usage:
    """Run wannier90.x, which can stop on an error and still exit with 0."""
    logs = [Path(f"{stem}.wout"), Path(f"{stem}.werr")]
    for log in logs:
        log.unlink(missing_ok=True)
    usage = run_program([program, *flags, stem.name], stem.parent, "wannier90")
    reports = [read_wout(log) for log in logs if log.exists()]
    if not any(report.finished for report in reports):
        cause = next((report.error for report in reports if report.error), "it gave no reason")
        raise RobustWannierError(f"{program} stopped on {stem}.win: {cause}")
    return usage


def set_keywords(stem: Path, keywords: Mapping[str, Any]) -> None:
    """Set keywords in STEM.win, in place of any that it has already; None removes one."""
    path = Path(f"{stem}.win")
    given = re.compile(rf"\s*({'|'.join(keywords)})\b", re.I)
    kept = [line for line in path.read_text("latin-1").splitlines() if not given.match(line)]
    path.write_text("\n".join([*format_keywords(keywords), *kept, ""]), "latin-1")


def read_history(stem: Path) -> list[float]:
    """Return Ω in Å² at the start and after each iteration that STEM.wout prints."""
    return [math.nan if spread is None else spread for spread in read_wout(f"{stem}.wout").history]
