"""Spare AiiDA the work that it repeats for every step of a process, while a run has this interpreter."""

from __future__ import annotations

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from aiida.engine import Process
from aiida.manage import get_manager
from aiida.storage.psql_dos.orm.querybuilder import joiner, main
from aiida.storage.psql_dos.orm.utils import disable_expire_on_commit

# Objects made between two searches for garbage. At Python's 700, the searches are a fifth of AiiDA's time.
ALLOCATIONS = 50_000

_aliased = main.aliased
# The aliases of each table in the query that is being built. Another thread has a count of its own.
_used: ContextVar[Counter[type]] = ContextVar("used")


@contextmanager
def economical() -> Iterator[None]:
    """Cut the time that AiiDA itself takes. What is stored stays the same, and all is undone at the end."""
    storage: Any = get_manager().get_profile_storage()
    with ExitStack() as stack:
        # AiiDA reads each field that can change anew. A commit would make it read the others again too.
        stack.enter_context(disable_expire_on_commit(storage.get_session()))
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(ALLOCATIONS)
        replacements = [
            (Process, "update_outputs", _only_when_new(Process.update_outputs)),
            *_shared_aliases(),
        ]
        for owner, name, replacement in replacements:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, replacement)
        yield


def _only_when_new(update_outputs: Any) -> Any:
    """AiiDA asks the database for a process's outputs at each change of state, though most bring none."""

    def update(process: Any) -> None:
        if (labels := set(process._flat_outputs())) != getattr(process, "_linked_outputs", set()):
            update_outputs(process)
            process._linked_outputs = labels

    return update


def _shared_aliases() -> list[tuple[Any, str, Any]]:
    """Give the nth table of a kind the same alias in every query. Making one costs more than most queries."""
    build = main.SqlaQueryBuilder._build

    def alias(table: Any, *arguments: Any, **keywords: Any) -> Any:
        if arguments or keywords or not isinstance(table, type):
            return _aliased(table, *arguments, **keywords)
        (used := _used.get())[table] += 1
        return _numbered_alias(table, used[table])

    def build_from_first_aliases(builder: Any, data: Any) -> Any:
        _used.set(Counter())
        return build(builder, data)

    return [
        (main, "aliased", alias),
        (joiner, "aliased", alias),
        (main.SqlaQueryBuilder, "_build", build_from_first_aliases),
    ]


@cache
def _numbered_alias(table: type, number: int) -> Any:
    return _aliased(table)
