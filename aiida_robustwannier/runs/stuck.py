"""Find the processes of a run that AiiDA would leave waiting for a person."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiida import orm


def find_unreachable(runs: Collection[int]) -> list[int]:
    """Return the jobs of these runs that AiiDA, and not the user, has paused: their computer was away."""
    paused = _processes_of(runs, {"attributes.paused": True, "attributes.process_state": "waiting"})
    return [job.pk for job in paused if "failed transport task" in (job.process_status or "")]


def find_unstarted(runs: Collection[int]) -> set[int]:
    """Return the processes of these runs that have not begun, and that a parent waits for.

    One that nobody waits for was left by a worker that died, and its parent has made another.
    """
    created = _processes_of(runs, {"attributes.process_state": "created"})
    return {
        child.pk
        for child in created
        if child.caller and str(child.pk) in re.findall(r"\d+", child.caller.process_status or "")
    }


def read_zeromq_tasks(service_folder: Path) -> set[int] | None:
    """Return the processes that the ZeroMQ broker has a task for, or None if its files cannot tell.

    AiiDA's own reader of the queue moves the files, so it cannot be used while the broker runs.
    """
    queue = service_folder / "storage" / "tasks"
    if not (queue / "pending").is_dir():
        return None
    pks = set()
    for path in [*queue.glob("pending/*.json"), *queue.glob("processing/*.json")]:
        try:
            with suppress(FileNotFoundError):
                pks.add(json.loads(path.read_bytes())["body"]["args"]["pid"])
        except (ValueError, KeyError, TypeError):
            return None
    return pks


def _processes_of(runs: Collection[int], filters: dict[str, Any]) -> list[Any]:
    # Children come after their run, and the PK has an index.
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={"id": {">": min(runs)}, **filters})
    return [process for process in query.all(flat=True) if _root(process).pk in runs]


def _root(process: Any) -> Any:
    return process if process.caller is None else _root(process.caller)
