"""Wait for a job on this machine by watching its process, which costs far less than asking AiiDA."""

from __future__ import annotations

import asyncio
import os
import time
from contextlib import suppress
from typing import Any

import psutil
from aiida.common import timezone

from .patches import replaces

# The time between two looks at the process, as a share of the job's age and within these seconds.
LOOK_SHARE, LOOK_SECONDS = 0.02, (0.02, 2.0)
# The same for AiiDA's own looks while it lives, each of which records its state.
RECORD_SHARE, RECORD_SECONDS = 3.0, (3.0, 120.0)


@replaces("aiida.engine.processes.calcjobs.tasks", "task_update_job")
async def _update_job(original: Any, node: Any, job_manager: Any, cancellable: Any) -> bool:
    """Only AiiDA's own look ends a job, and it still keeps to the computer's interval."""
    if (pid := _local_process(node)) is not None:
        waiting = asyncio.ensure_future(wait_for_exit(pid, (timezone.now() - node.ctime).total_seconds()))
        try:
            await cancellable.with_interrupt(waiting)
        finally:
            waiting.cancel()
    return await original(node, job_manager, cancellable)


async def wait_for_exit(pid: int, age: float) -> None:
    """Return when the process of a job of this age has ended, or when its state is due to be recorded."""
    try:
        descriptor = os.pidfd_open(pid)
    except (AttributeError, OSError):
        return await look_until_exit(pid, age)
    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(descriptor, ended.set)
    try:
        with suppress(TimeoutError):
            await asyncio.wait_for(ended.wait(), _until_record(age))
    finally:
        loop.remove_reader(descriptor)
        os.close(descriptor)


async def look_until_exit(pid: int, age: float) -> None:
    """Do the same on a system that does not tell of a process's end, as Linux does."""
    start = time.monotonic()
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        while (waited := time.monotonic() - start) < _until_record(age):
            if process.status() == psutil.STATUS_ZOMBIE:
                return
            await asyncio.sleep(_within(LOOK_SHARE * (age + waited), LOOK_SECONDS))


def _local_process(job: Any) -> int | None:
    """Return the ID of a job that is a process here. One with monitors wants every look of AiiDA's."""
    computer, identifier = job.computer, job.get_job_id() or ""
    here = (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")
    return int(identifier) if here and identifier.isdecimal() and "monitors" not in job.inputs else None


def _until_record(age: float) -> float:
    return _within(RECORD_SHARE * age, RECORD_SECONDS)


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


PATCHES = (_update_job,)
