"""A runner for processes in this interpreter, with no daemon and no broker."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from functools import partial
from typing import Any

from aiida.engine import Process, Runner
from aiida.engine.persistence import AiiDAPersister
from aiida.manage import get_manager
from plumpy import ensure_portal, run_until_complete

# For a process that is not this runner's, and for those that are being killed.
CHILD_POLL_SECONDS = 0.1
WATCH_SECONDS = 1.0
# How long the jobs get to be cancelled, which takes a connection to their computer.
KILL_SECONDS = 60


class _NoCheckpoints(AiiDAPersister):
    """Only the daemon resumes from checkpoints, and they cost a tenth of AiiDA's time."""

    def save_checkpoint(self, process: Any, tag: str | None = None) -> None:
        """Save nothing. With no persister at all, every process would warn of it."""


class FamilyRunner(Runner):
    """Remembers its processes. With no broker AiiDA kills a parent alone, and its jobs would go on."""

    def __init__(self) -> None:
        super().__init__(poll_interval=CHILD_POLL_SECONDS, persister=_NoCheckpoints())
        self.processes: list[Process] = []

    def submit(self, process: Any, inputs: Any = None, **more: Any) -> Any:
        """Start a child, as a work chain asks."""
        child = self.instantiate_process(process, **(inputs or {}), **more)
        self.processes.append(child)
        return super().submit(child)

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        """Wake a work chain as soon as its child has ended. With no broker, AiiDA would poll the database."""
        child = next((process for process in self.processes if process.pid == pk), None)
        if child is None or child.has_terminated():
            super().call_on_process_finish(pk, callback)
        else:
            child.add_cleanup(partial(self._wake, callback, copy_context()))

    def _wake(self, callback: Callable[[], Any], context: Context) -> None:
        self.loop.call_soon(callback, context=context)

    def follow(self, process: Process, watch: Callable[[], bool]) -> None:
        """Step a process until it ends, or until `watch`, which is called every second, returns False."""
        self.processes.append(process)
        run_until_complete(self.loop, _follow(process, watch))

    def kill_all(self, reason: str) -> None:
        """Kill every process that has not ended, and cancel its job."""
        run_until_complete(self.loop, _kill_all(self.processes, reason))


@contextmanager
def local_runner() -> Iterator[FamilyRunner]:
    """Use a runner that needs no broker, whatever the profile has."""
    manager = get_manager()
    # An earlier runner closes its event loop, which must not yet be ours.
    manager.reset_runner()
    runner = FamilyRunner()
    # Process functions ask the manager for their runner.
    manager.set_runner(runner)
    try:
        yield runner
    finally:
        manager.reset_runner()


def leave_to_daemon(process: Process) -> None:
    """Save a process that has not begun, so that a worker can take it up, and let go of it."""
    get_manager().get_persister().save_checkpoint(process)
    process.close()


def kill(process: Process, reason: str) -> None:
    """Kill one process, from within the runner's loop."""
    # A job's step can end while the job is cancelled. AiiDA then fails to interrupt that step, but has
    # already noted the kill, which takes effect before the next.
    with suppress(asyncio.InvalidStateError):
        process.kill(reason)


async def _follow(process: Process, watch: Callable[[], bool]) -> None:
    await ensure_portal()
    stepping = asyncio.create_task(process.step_until_terminated())
    # The node records that it was killed or excepted, so asyncio need not complain of it.
    process.future().add_done_callback(lambda future: future.cancelled() or future.exception())
    while not stepping.done() and watch():
        await asyncio.wait([stepping], timeout=WATCH_SECONDS)
    if stepping.done():
        stepping.result()


async def _kill_all(processes: list[Process], reason: str) -> None:
    """Kill parents before their children, so that none reacts to a child's end by starting another."""
    await ensure_portal()
    # The parents still hear of their children's ends, and would complain that they are closed.
    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    deadline, asked = time.monotonic() + KILL_SECONDS, 0
    while not all(process.has_terminated() for process in processes) and time.monotonic() < deadline:
        while asked < len(processes):
            kill(processes[asked], reason)
            asked += 1
        await asyncio.sleep(CHILD_POLL_SECONDS)
