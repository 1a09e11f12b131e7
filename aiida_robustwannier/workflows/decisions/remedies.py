"""What went wrong with a job, and what to change for the next."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

# What the kernel, SLURM, PBS, LSF, OpenBLAS and the Fortran runtimes say when they end a job.
OUT_OF_MEMORY = re.compile(
    r"oom[-_ ]kill|out[-_ ]of[-_ ]memory|(cannot|unable to|failed to) allocate|error (in )?allocating"
    r"|allocation would exceed|insufficient virtual memory|memory allocation (still )?failed"
    r"|exceeded .*memory limit|TERM_MEMLIMIT|mem \S+ exceeded",
    re.IGNORECASE,
)
OUT_OF_TIME = re.compile(
    r"due to time limit|walltime \S+ exceeded|time limit exceeded|TERM_RUNLIMIT|maximum cpu time exceeded",
    re.IGNORECASE,
)
# The settings of Wannier90's neighbour search, in the order in which they are tried. Flat and long cells
# need more shells; nearly symmetric ones need their shells merged, or else told apart.
NEIGHBOUR_SEARCHES = (
    {"search_shells": 60, "kmesh_tol": 1e-6},
    {"search_shells": 60, "kmesh_tol": 1e-8},
    {"search_shells": 300, "kmesh_tol": 1e-6},
    {"search_shells": 300, "kmesh_tol": 1e-8},
    {"search_shells": 300, "kmesh_tol": 1e-4},
    {"search_shells": 2000, "kmesh_tol": 1e-6},
)
# Cold and Methfessel-Paxton smearing, as pw.x spells them. Their occupations are not monotonic.
UNSTEADY_SMEARINGS = ("cold", "marzari-vanderbilt", "m-v", "mv", "methfessel-paxton", "m-p", "mp")
MACHINES = {"num_machines", "num_mpiprocs_per_machine"}


def with_more_memory(options: Mapping[str, Any], default_processes: int | None) -> dict[str, Any] | None:
    """Return the options of a job with twice the memory for each process, or None when there are none."""
    changed = deepcopy(dict(options))
    resources = changed.get("resources", {})
    processes = resources.get("num_mpiprocs_per_machine") or default_processes or 1
    if changed.get("withmpi") and processes > 1 and "num_machines" in resources:
        resources["num_mpiprocs_per_machine"] = processes // 2
        resources.pop("tot_num_mpiprocs", None)
    elif changed.get("max_memory_kb"):
        changed["max_memory_kb"] *= 2
    elif not changed.get("withmpi") and set(resources) == MACHINES and processes < (default_processes or 1):
        # A scheduler gives memory with each core, so a serial job gets more by holding the whole machine.
        resources["num_mpiprocs_per_machine"] = default_processes
    else:
        return None
    return changed


def with_more_time(options: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the options of a job with twice the wall time, or None when it asked for no limit."""
    seconds = options.get("max_wallclock_seconds")
    return {**options, "max_wallclock_seconds": 2 * seconds} if seconds else None


def with_steady_smearing(system: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the SYSTEM of an scf whose charge was wrong, or None when its smearing cannot be the cause.

    With the unsteady ones pw.x 7 takes a Fermi level that is up to 0.01 electrons off, and then refuses that.
    """
    occupations, smearing = (str(system.get(key)).lower() for key in ("occupations", "smearing"))
    if occupations == "smearing" and smearing in UNSTEADY_SMEARINGS:
        return {**system, "smearing": "gaussian"}
    return None


def next_neighbour_search(tried: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
    """Return settings that go beyond those in the Wannier90 parameters that were tried, if any are left."""
    for search in NEIGHBOUR_SEARCHES:
        if not any(
            parameters.get("kmesh_tol", 1e-6) == search["kmesh_tol"]
            and parameters.get("search_shells", 36) >= search["search_shells"]
            for parameters in tried
        ):
            return dict(search)
    return None
