"""Run a WorkChain in this process, with no daemon and no broker."""

from __future__ import annotations

import asyncio
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiida import orm
from aiida.engine import Process, ProcessBuilder, Runner
from aiida.engine.persistence import AiiDAPersister
from aiida.manage import get_manager
from plumpy import ensure_portal, run_until_complete

from ..core.errors import InputError
from ..workflows.results import current_stage

# With no broker, a work chain learns that its child has ended only by looking.
CHILD_POLL_SECONDS = 0.1
STAGE_POLL_SECONDS = 1.0
# How long the jobs get to be cancelled, which takes a connection to their computer.
KILL_SECONDS = 60

StageHook = Callable[[orm.ProcessNode, str], None]


class _NoCheckpoints(AiiDAPersister):
    """Only the daemon resumes from checkpoints, and they cost a tenth of AiiDA's time."""

    def save_checkpoint(self, process: Any, tag: str | None = None) -> None:
        """Save nothing. With no persister at all, every process would warn of it."""


class _FamilyRunner(Runner):
    """Remembers its processes. With no broker AiiDA kills a parent alone, and its jobs would go on."""

    def __init__(self) -> None:
        super().__init__(poll_interval=CHILD_POLL_SECONDS, persister=_NoCheckpoints())
        self.processes: list[Process] = []

    def submit(self, process: Any, inputs: Any = None, **more: Any) -> Any:
        """Start a child, as a work chain asks."""
        child = self.instantiate_process(process, **(inputs or {}), **more)
        self.processes.append(child)
        return super().submit(child)


def run_here(builder: ProcessBuilder, on_stage: StageHook | None = None) -> orm.ProcessNode:
    """Run a WorkChain to its end, and return its node. Ctrl-C or SIGTERM kills it and its jobs."""
    with local_runner() as runner, held_signals(signal.SIGINT, signal.SIGTERM) as received:
        process = instantiate(runner, builder)
        runner.processes.append(process)
        run_until_complete(runner.loop, _follow(process, on_stage, received))
        if received:
            run_until_complete(runner.loop, _kill(runner.processes))
    return process.node


def instantiate(runner: Runner, builder: ProcessBuilder) -> Process:
    """Validate the inputs and store the node of a process, without starting it."""
    with rejections():
        return runner.instantiate_process(builder)


@contextmanager
def local_runner() -> Iterator[_FamilyRunner]:
    """Use a runner that needs no broker, whatever the profile has."""
    manager = get_manager()
    # An earlier runner closes its event loop, which must not yet be ours.
    manager.reset_runner()
    runner = _FamilyRunner()
    # Process functions ask the manager for their runner.
    manager.set_runner(runner)
    try:
        yield runner
    finally:
        manager.reset_runner()


@contextmanager
def held_signals(*numbers: int) -> Iterator[list[int]]:
    """Collect signals in a list, so that they break into no transaction. A second one does break in."""
    received: list[int] = []

    def collect(number: int, _: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    is_main = threading.current_thread() is threading.main_thread()
    wanted = [number for number in numbers if is_main and signal.getsignal(number) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, collect) for number in wanted}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def rejections() -> Iterator[None]:
    """AiiDA's ports reject a wrong name or value in the overrides with these built-in errors."""
    try:
        yield
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        raise InputError(f"the WorkChain rejects its inputs: {error}") from error


async def _follow(process: Process, on_stage: StageHook | None, received: list[int]) -> None:
    stepping = asyncio.create_task(process.step_until_terminated())
    # The node records that it was killed or excepted, so asyncio need not complain of it.
    process.future().add_done_callback(lambda future: future.cancelled() or future.exception())
    shown = None
    while not stepping.done() and not received:
        if on_stage is not None and (stage := current_stage(process.node)) != shown:
            on_stage(process.node, shown := stage)
        await asyncio.wait([stepping], timeout=STAGE_POLL_SECONDS)
    if stepping.done():
        stepping.result()


async def _kill(processes: list[Process]) -> None:
    """Kill parents before their children, so that none reacts to a child's end by starting another."""
    await ensure_portal()
    # The parents still hear of their children's ends, and would complain that they are closed.
    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    deadline, asked = time.monotonic() + KILL_SECONDS, 0
    while not all(process.has_terminated() for process in processes) and time.monotonic() < deadline:
        while asked < len(processes):
            # A job's step can end while the job is cancelled. AiiDA then fails to interrupt that step,
            # but has already noted the kill, which takes effect before the next.
            with suppress(asyncio.InvalidStateError):
                processes[asked].kill("Interrupted by the user")
            asked += 1
        await asyncio.sleep(CHILD_POLL_SECONDS)
