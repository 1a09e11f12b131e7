"""Messages to the daemon's workers that wait for a receipt, and the queue of the ZeroMQ broker."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiida.manage import get_manager
from aiida.manage.configuration import get_config
from plumpy.process_comms import RemoteProcessThreadController

# A worker that is not busy answers at once.
REPLY_SECONDS = 5


def broker_is_in_daemon() -> bool:
    """Return whether the profile's broker is ZeroMQ, which starts and stops with the daemon."""
    return _profile().process_control_backend == "core.zeromq"


def hand_over(pk: int, patience: float) -> bool:
    """Ask the daemon to run a process from its checkpoint, and tell whether the broker took the task.

    `aiida.engine.submit` does not wait for ZeroMQ's receipt, so it loses the task if the daemon has just
    stopped.
    """
    embedded = broker_is_in_daemon()

    def send(controller: RemoteProcessThreadController) -> None:
        # RabbitMQ confirms a task before the call returns.
        receipt = controller.continue_process(pk, no_reply=not embedded)
        if embedded:
            receipt.result(timeout=patience)  # type: ignore[union-attr]

    return _through_broker(send)


def play(pk: int) -> None:
    """Ask the worker that holds a paused process to go on."""
    _through_broker(lambda controller: controller.play_process(pk).result(timeout=REPLY_SECONDS))


def kill(pk: int, reason: str) -> None:
    """Ask the worker that holds a process to kill it."""
    _through_broker(lambda controller: controller.kill_process(pk, reason).result(timeout=REPLY_SECONDS))


def read_zeromq_tasks(service_folder: Path | None = None) -> set[int] | None:
    """Return the processes that the ZeroMQ broker has a task for, or None if its files cannot tell.

    AiiDA's own reader of the queue moves the files, so it cannot be used while the broker runs.
    """
    folder = service_folder or Path(get_config().filepaths(_profile())["broker_service"]["dir"])
    queue = folder / "storage" / "tasks"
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


def _profile() -> Any:
    return get_manager().get_profile()


def _through_broker(send: Callable[[RemoteProcessThreadController], object]) -> bool:
    """Send a message over a new connection, because a restarted broker has another address."""
    manager = get_manager()
    broker = manager.get_broker()
    try:
        if broker is None or (broker_is_in_daemon() and not broker.check_service_reachable()):
            return False
        send(RemoteProcessThreadController(broker.get_communicator()))
    except Exception:
        # Each broker has its own errors for a lost connection; the caller tries again.
        return False
    finally:
        manager.reset_broker()
    return True
