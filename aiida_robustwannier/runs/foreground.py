"""Run a WorkChain in this process, with no daemon and no broker."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aiida import orm
from aiida.engine import Process, ProcessBuilder, Runner

from ..core.errors import InputError
from ..internals.economy import economical
from ..internals.runner import FamilyRunner, kill, local_runner
from ..internals.stuck import is_paused_by_aiida
from ..workflows.results import current_stage
from .paused import PausedJobs

StageHook = Callable[[orm.ProcessNode, str], None]


def run_here(builder: ProcessBuilder, on_stage: StageHook | None = None) -> orm.ProcessNode:
    """Run a WorkChain to its end, and return its node. Ctrl-C or SIGTERM kills it and its jobs."""
    with local_runner() as runner, economical(), held_signals(signal.SIGINT, signal.SIGTERM) as received:
        process = instantiate(runner, builder)
        tend_jobs, shown, begun = _job_tender(runner), None, 0

        def watch() -> bool:
            nonlocal shown, begun
            if on_stage is not None and begun < (begun := len(runner.processes)):
                if (stage := current_stage(process.node)) != shown:
                    on_stage(process.node, stage)
                shown = stage
            tend_jobs()
            return not received

        runner.follow(process, watch)
        if received:
            runner.kill_all("Interrupted by the user")
    return process.node


def instantiate(runner: Runner, builder: ProcessBuilder) -> Process:
    """Validate the inputs and store the node of a process, without starting it."""
    with rejections():
        return runner.instantiate_process(builder)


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


def _job_tender(runner: FamilyRunner) -> Callable[[], None]:
    """Return a function that looks after the paused jobs, which no `verdi` can reach without a broker."""
    waiting: dict[int, Process] = {}
    # Somebody waits for this run, and AiiDA has already tried for five minutes.
    paused = PausedJobs(0, lambda pk: waiting[pk].play(), lambda pk, reason: kill(waiting[pk], reason))

    def tend() -> None:
        for process in runner.processes:
            if process.paused and not process.has_terminated() and is_paused_by_aiida(process.node):
                waiting[process.node.pk or 0] = process
                paused.tend(process.node)

    return tend
