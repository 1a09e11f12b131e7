"""Look after the AiiDA daemon for as long as a screen needs it."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress

from aiida import orm
from aiida.engine.daemon.client import DaemonException, get_daemon_client
from aiida.manage import get_manager
from aiida.manage.configuration import get_config_option

from ..core.errors import InputError
from ..internals.broker import broker_is_in_daemon, hand_over, kill, play, read_zeromq_tasks
from ..internals.stuck import find_unreachable, find_unstarted
from .ledger import ACTIVE
from .paused import PausedJobs
from .profile import current_profile, scripts_folder
from .summary import load_process

# A run, and for each of two branches a restart work chain and its job, each hold a slot of a worker.
SLOTS_PER_RUN = 5
# Starting takes seconds, and far longer from a network file system or on a loaded machine.
PATIENCE_SECONDS = 120
# Long enough for a user to restart the daemon without our getting in the way.
ABSENCE_SECONDS = 60
CHECK_SECONDS = 5
SEARCH_SECONDS = 15
# A job that the scheduler rejects gets this many more tries, over about an hour and a half.
REPLAYS = 6


class Daemon:
    """The daemon of the loaded profile. It is started only once there is work for it."""

    def __init__(self, runs_at_once: int, note: Callable[[str], None]) -> None:
        _require_broker()
        self.runs_at_once = self._wanted = runs_at_once
        self._note = note
        self._ours = False
        self._checked = self._seen = float("-inf")
        self._searched = time.monotonic()
        self._paused = PausedJobs(REPLAYS, play, kill)
        self._away = False
        self._missing: set[int] = set()

    def keep_running(self) -> None:
        """Start the daemon if it has never been seen or has stayed away, and fit the runs to its workers."""
        now = time.monotonic()
        if now - self._checked < CHECK_SECONDS:
            return
        self._checked = now
        workers = _count_workers()
        if not workers and now - self._seen > ABSENCE_SECONDS:
            self._note("Starting the AiiDA daemon.")
            workers = start_daemon(
                max(get_config_option("daemon.default_workers"), -(-self._wanted // _capacity(1)))
            )
            self._ours = True
        if workers:
            self._seen, self._away = time.monotonic(), False
            self._fit(workers)
        elif not self._away:
            self._away, self._ours = True, False
            self._note(f"The daemon has stopped. Unless it is back, it is started in {ABSENCE_SECONDS} s.")

    def hand_over(self, pk: int) -> bool:
        """Ask the daemon to run a process from its checkpoint, and tell whether the broker took the task."""
        return hand_over(pk, PATIENCE_SECONDS)

    def revive(self, runs: Collection[int]) -> None:
        """Now and then, set going again what is stuck in these runs."""
        now = time.monotonic()
        if now - self._searched < SEARCH_SECONDS:
            return
        self._searched = now
        if broker_is_in_daemon():
            self._resend_lost(runs)
        for pk in find_unreachable(runs):
            if sentence := self._paused.tend(load_process(pk)):
                self._note(sentence)

    def stop_if_ours(self) -> None:
        """Stop the daemon if we started it and nothing else has come to need it."""
        busy = (
            orm.QueryBuilder().append(kind, filters=ACTIVE) for kind in (orm.WorkChainNode, orm.CalcJobNode)
        )
        if self._ours and not any(query.count() for query in busy):
            with suppress(DaemonException):
                get_daemon_client().stop_daemon(timeout=PATIENCE_SECONDS)

    def _resend_lost(self, runs: Collection[int]) -> None:
        """The broker stops together with the workers, so the last task that a worker sends can be lost."""
        unstarted = find_unstarted(runs)
        queued = read_zeromq_tasks() if unstarted else None
        missing = set() if queued is None else unstarted - queued
        # A task that is being written or moved is missed once, but not twice.
        resent = {pk for pk in missing & self._missing if self.hand_over(pk)}
        for pk in resent:
            self._note(f"Process {pk} was lost when the daemon stopped, and is sent again.")
        self._missing = missing - resent

    def _fit(self, workers: int) -> None:
        fitting = min(self._wanted, _capacity(workers))
        if fitting < self.runs_at_once:
            self._note(f"The daemon's workers hold {fitting} runs at once; `verdi daemon incr` adds more.")
        self.runs_at_once = fitting


def _require_broker() -> None:
    name = current_profile().name
    broker = get_manager().get_broker()
    if broker is None:
        raise InputError(
            f"the profile {name} has no broker, and so no daemon. Give it one that needs no service with "
            f"`verdi profile configure-broker core.zeromq {name}`"
        )
    if not broker_is_in_daemon() and not broker.check_service_reachable():
        raise InputError(f"the broker of the profile {name} does not answer; see `verdi status`")


def _count_workers() -> int:
    client = get_daemon_client()
    if not client.is_daemon_running:
        return 0
    try:
        return int(client.get_numprocesses(timeout=4 * CHECK_SECONDS).get("numprocesses", 0))
    except (DaemonException, RuntimeError):
        return 0


def _capacity(workers: int) -> int:
    """Return how many runs these workers hold. With more, parents would take the slots of their children."""
    return max(1, workers * get_config_option("daemon.worker_process_slots") // SLOTS_PER_RUN)


def start_daemon(workers: int) -> int:
    """Start the daemon of the loaded profile, and return the number of its workers."""
    # AiiDA starts the first `verdi` on PATH, which must be the one of this environment.
    path = os.pathsep.join([str(scripts_folder()), *os.get_exec_path()])
    started = subprocess.run(
        [sys.executable, "-P", "-m", "aiida", "-p", current_profile().name, "daemon", "start", str(workers)],
        env=get_daemon_client().get_env() | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,
        check=False,
    )
    # `verdi` gives up after a few seconds on a daemon that is still coming up.
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (running := _count_workers()):
        if time.monotonic() > deadline:
            said = f"{started.stdout}{started.stderr}".strip()
            raise InputError(f"the AiiDA daemon did not start; see `verdi daemon logshow`. It said: {said}")
        time.sleep(0.5)
    _stop_statistics()
    return running


def _stop_statistics() -> None:
    """The supervisor's feed for `circus-top` takes 3 % of a core, and `verdi` never reads it."""
    command = {"command": "stop", "properties": {"name": "circusd-stats", "waiting": True}}
    client, deadline = get_daemon_client(), time.monotonic() + PATIENCE_SECONDS
    with suppress(DaemonException, RuntimeError):
        # The supervisor does one thing at a time, and may still be starting its processes.
        while "already running" in client.call_client(command, PATIENCE_SECONDS).get("reason", ""):
            if time.monotonic() > deadline:
                return
            time.sleep(0.2)
