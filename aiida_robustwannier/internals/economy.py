"""Cut the time that AiiDA itself takes, in a command of ours or in a daemon's worker.

A worker also runs the processes of other plugins, so no saving here may change what any process reads or
stores. Each turns itself off where AiiDA is not as we know it.
"""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import aiida
import plumpy
from aiida.manage import get_manager

from . import files, libyaml, polling, queries, rows, steps
from .patches import apply
from .schemas import share_schemas

SWITCH = "ROBUSTWANNIER_PLAIN_ENGINE"
KNOWN_VERSIONS = ((aiida, "2.9."), (plumpy, "0.26."))
KNOWN_STORAGES = ("core.sqlite_dos", "core.psql_dos")
# Objects made between two searches for garbage. At Python's 700, the searches are a fifth of AiiDA's time.
ALLOCATIONS = 50_000

_in_force: list[ExitStack] = []


@contextmanager
def economical() -> Iterator[None]:
    """Make the savings, and undo them at the end."""
    with ExitStack() as undo:
        _economise(undo)
        yield


def economise_worker() -> None:
    """Make the savings for the rest of this interpreter's life."""
    _economise(ExitStack())


def _economise(undo: ExitStack) -> None:
    known = all(module.__version__.startswith(series) for module, series in KNOWN_VERSIONS)
    if _in_force or not known or os.environ.get(SWITCH, "") not in ("", "0"):
        return
    _in_force.append(undo)
    undo.callback(_in_force.clear)
    undo.callback(gc.set_threshold, *gc.get_threshold())
    gc.set_threshold(ALLOCATIONS)
    manager: Any = get_manager()
    if manager.get_profile().storage_backend in KNOWN_STORAGES:
        if apply(rows.PATCHES, undo):
            rows.keep_rows_after_commit(manager.get_profile_storage().get_session(), undo)
        apply(queries.PATCHES, undo)
        apply(files.PATCHES, undo)
    apply(steps.PATCHES, undo)
    apply(polling.PATCHES, undo)
    apply(libyaml.PATCHES, undo)
    steps.report_without_sources(undo)
    share_schemas(undo)
