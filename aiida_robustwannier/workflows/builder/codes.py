"""The codes of a run, and the options of their jobs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import psutil
from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from ...core.errors import InputError
from ..base.resources import for_one_process, for_scheduler
from ..wannier90 import calculation_for

REQUIRED, OPTIONAL = ("pw", "pw2wannier90", "wannier90"), ("open_grid", "gauge")
# The share of memory that open_grid.x may take: of this machine, which other runs use too, and of a node.
LOCAL_SHARE, NODE_SHARE = 0.4, 0.7


def load_codes(codes: Mapping[str, Any]) -> dict[str, orm.AbstractCode]:
    """Return the codes as nodes, having checked that they can work together."""
    given = {name: code for name, code in codes.items() if code is not None}
    if missing := [name for name in REQUIRED if name not in given]:
        raise InputError(f"there is no code for {missing[0]}; the codes must map {', '.join(REQUIRED)}")
    if unknown := sorted(set(given) - {*REQUIRED, *OPTIONAL}):
        raise InputError(
            f"no code for {unknown[0]!r} is used; the codes are {', '.join(REQUIRED + OPTIONAL)}"
        )
    loaded = {name: _load(name, code) for name, code in given.items()}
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
        return round(NODE_SHARE * machines * kilobytes / 1e6, 1)
    if (code.computer.transport_type, code.computer.scheduler_type) == ("core.local", "core.direct"):
        return round(LOCAL_SHARE * psutil.virtual_memory().total / 1e9, 1)
    return None


def _load(name: str, code: Any) -> Any:
    try:
        loaded = code if isinstance(code, orm.AbstractCode) else orm.load_code(code)
    except (NotExistent, MultipleObjectsError, TypeError, ValueError) as error:
        raise InputError(
            f"the code {code!r} for {name} cannot be loaded: {error}; see `verdi code list`"
        ) from None
    if loaded.computer is None:
        raise InputError(f"the code {loaded.label} for {name} has no computer; use an installed code")
    return loaded
