"""Spare a process the work that AiiDA repeats at each change of its state."""

from __future__ import annotations

import inspect
import sys
import time
import traceback
from contextlib import ExitStack
from typing import Any

from aiida import orm
from aiida.plugins import entry_point

from .patches import replaces

PROCESS = "aiida.engine.processes.process"
# `verdi process list` says to the second when a process last changed its state.
STAMP_SECONDS = 1.0

_stamped: dict[bool, float] = {}
_entry_points: dict[tuple[str, str], tuple[Any, Any]] = {}


@replaces(PROCESS, "Process.update_outputs")
def _update_outputs(original: Any, self: Any) -> None:
    """AiiDA asks the database for a process's outputs at each change of state, though most bring none."""
    if (labels := set(self._flat_outputs())) != getattr(self, "_linked_outputs", set()):
        original(self)
        self._linked_outputs = labels


@replaces("aiida.engine.utils", "set_process_state_change_timestamp")
def _stamp(original: Any, node: Any) -> None:
    now, kind = time.monotonic(), isinstance(node, orm.WorkflowNode)
    if now - _stamped.get(kind, -STAMP_SECONDS) >= STAMP_SECONDS:
        _stamped[kind] = now
        original(node)


@replaces("aiida.plugins.entry_point", "get_entry_point")
def _entry_point(original: Any, group: str, name: str) -> Any:
    """AiiDA goes through all entry points for the class of each node that it loads."""
    known, found = _entry_points.get((group, name), (None, None))
    if known is not (current := entry_point.eps()):
        _entry_points[group, name] = current, (found := original(group, name))
    return found


class _Inspect:
    """For a report AiiDA reads the source of every function on the stack, and uses its caller's name."""

    def __getattr__(self, name: str) -> Any:
        return getattr(inspect, name)

    def stack(self) -> list[inspect.FrameInfo]:
        """Return what `inspect.stack` does, without the lines of source."""
        return [
            inspect.FrameInfo(frame, frame.f_code.co_filename, line, frame.f_code.co_name, None, None)
            for frame, line in traceback.walk_stack(sys._getframe(1))
        ]


def report_without_sources(undo: ExitStack) -> None:
    """Have `Process.report` find its caller cheaply."""
    module: Any = sys.modules.get(PROCESS)
    if getattr(module, "inspect", None) is inspect:
        undo.callback(setattr, module, "inspect", inspect)
        module.inspect = _Inspect()


PATCHES = (_update_outputs, _stamp, _entry_point)
