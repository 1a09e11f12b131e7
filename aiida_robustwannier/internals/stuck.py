"""Find the processes of a run that AiiDA would leave waiting for a person."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from aiida import orm


def find_unreachable(runs: Collection[int]) -> list[int]:
    """Return the jobs of these runs that AiiDA, and not the user, has paused."""
    paused = _processes_of(runs, {"attributes.paused": True, "attributes.process_state": "waiting"})
    return [job.pk for job in paused if is_paused_by_aiida(job)]


def is_paused_by_aiida(job: orm.ProcessNode) -> bool:
    """Return whether AiiDA has given up on an upload, a submission, a look at the queue or a retrieval."""
    return job.paused and "failed transport task" in (job.process_status or "")


def find_rejection(job: orm.ProcessNode) -> str | None:
    """Return why a paused job's computer answered but would not take it; None if it may just be away."""
    if not re.search("(upload|submit)_calculation failed", job.process_status or ""):
        return None
    errors = [log.message for log in orm.Log.collection.get_logs_for(job) if "Traceback" in log.message]
    # The log holds a traceback for each try, which ends with the error of the scheduler or the file system.
    last = re.split(r"^(?=[\w.]+(?:Error|Exception)\b)", errors[-1] if errors else "", flags=re.MULTILINE)[-1]
    if re.match(r"[\w.]*(SchedulerError|PermissionError)|.*(quota exceeded|No space left|Read-only)", last):
        return " ".join(last.partition(": ")[2].split())
    return None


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


def _processes_of(runs: Collection[int], filters: dict[str, Any]) -> list[Any]:
    # Children come after their run, and the PK has an index.
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={"id": {">": min(runs)}, **filters})
    return [process for process in query.all(flat=True) if _root(process).pk in runs]


def _root(process: Any) -> Any:
    return process if process.caller is None else _root(process.caller)
