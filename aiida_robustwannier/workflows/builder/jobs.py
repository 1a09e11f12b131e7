"""The code, the options and the memory of each job of a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import psutil
from aiida import orm

from ...core.errors import InputError
from ..base.resources import for_one_process, for_scheduler
from ..wannier90 import calculation_for
from .programs import PROGRAMS, REQUIRED, is_this_machine, load_code

# open_grid.x holds every wavefunction in memory, and past its share the full mesh is computed instead.
# That is a share of what the runs have to themselves, or a smaller one beside work that we know nothing of.
OWN_SHARE, GUEST_SHARE = 0.7, 0.4


def load_codes(codes: Mapping[str, Any]) -> dict[str, orm.AbstractCode]:
    """Return the codes as nodes, having checked that they can work together."""
    given = {name: code for name, code in codes.items() if code is not None}
    if missing := [name for name in REQUIRED if name not in given]:
        raise InputError(f"there is no code for {missing[0]}; the codes must map {', '.join(REQUIRED)}")
    if unknown := sorted(set(given) - set(PROGRAMS)):
        raise InputError(f"no code for {unknown[0]!r} is used; the codes are {', '.join(PROGRAMS)}")
    loaded = {name: load_code(code) for name, code in given.items()}
    for name, code in loaded.items():
        if code.computer is None:
            raise InputError(f"the code {code.label} for {name} has no computer; use an installed code")
    calculation_for(loaded["wannier90"])
    # Without a remote gauge the overlaps pass through the database, so Wannier90 may then run anywhere.
    together = [name for name in loaded if name != "wannier90" or "gauge" in loaded]
    if len({loaded[name].computer.uuid for name in together}) > 1:
        places = ", ".join(f"{name} on {loaded[name].computer.label}" for name in together)
        raise InputError(f"these codes read each other's folders, so they must share a computer: {places}")
    return loaded


def job_inputs(name: str, codes: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the code and the metadata of one program's jobs."""
    code = codes[name]
    own = for_scheduler(options, code.computer)
    if name == "gauge":
        own["withmpi"] = False
    elif code.with_mpi is not None:
        own["withmpi"] = code.with_mpi
    else:
        # wannier90.x is usually serial, and copies of it under mpirun spoil each other's files.
        own["withmpi"] = name != "wannier90" and own.get("withmpi", True)
    if name in ("wannier90", "gauge") and not own["withmpi"]:
        own = for_one_process(own, code.computer, threaded=name == "gauge")
    return {"code": code, "metadata": {"options": own}}


def memory_for_unfolding(code: Any, options: Mapping[str, Any]) -> float | None:
    """Return the GB that open_grid.x may take, where the job's options or the computer tell."""
    machines = int((options.get("resources") or {}).get("num_machines") or 1)
    if kilobytes := options.get("max_memory_kb") or code.computer.get_default_memory_per_machine():
        return round(OWN_SHARE * machines * kilobytes / 1e6, 1)
    return memory_here() if is_this_machine(code.computer) else None


def memory_here(runs_at_once: int = 1) -> float:
    """Return the GB that open_grid.x may take on this machine: in a lone run, or in each run of a screen."""
    share = GUEST_SHARE if runs_at_once == 1 else OWN_SHARE / runs_at_once
    return round(share * psutil.virtual_memory().total / 1e9, 1)
