"""The group of a screen, as the record of what has been done."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from aiida import orm

from ..core.errors import InputError
from ..workflows.pw.audit import why_void
from .sources import key_suffix, load_group
from .summary import Summary, load_process, query_runs, summarise

# The extra of each run, {"version", "key", "handed_over", "audited"}, and of the group,
# {"version", "without_run"}. A run without "audited" may have passed where it is now refused.
EXTRA = "robustwannier_screen"
VERSION = 1
ACTIVE = {"attributes.process_state": {"in": ["created", "waiting", "running"]}}
RECORDED = ("structure", "source", "formula", "status", "reason")


class Ledger:
    """Finds the run that a key already has, and remembers the structures that never got a run."""

    def __init__(self, label: str) -> None:
        if not label.strip() or not label.isprintable() or len(label) > 255:
            raise InputError(f"--group {label!r} must be a label of 1 to 255 printable characters")
        found = orm.QueryBuilder().append(orm.Group, subclassing=False, filters={"label": label})
        self.group = found.first(flat=True) or orm.Group(label, description="Wannier functions").store()
        self._without_run = _recorded(self.group)
        self._runs: dict[str, Any] = {}
        self._unfinished: list[Any] = []
        # Building a query takes far longer than answering it, and most looks ask what the last did.
        self._query = lru_cache(maxsize=1)(_query_active)

    def read(self) -> None:
        """Read which keys have a run. Call it once no other screen can write to the group."""
        rows = query_runs(self.group, project=[f"extras.{EXTRA}.key", "id"]).all()
        suffixes = self._suffixes()
        self._runs = {key.partition("-")[0] + suffixes.get(pk, ""): pk for key, pk in rows if key}
        self._unfinished = query_runs(self.group, ACTIVE, "id").all(flat=True)

    def find(self, key: str) -> orm.ProcessNode | None:
        """Return the latest run with this key."""
        return load_process(self._runs[key]) if key in self._runs else None

    def add(self, key: str, node: orm.ProcessNode) -> None:
        """Record a run that the daemon does not know yet. It takes the place of an earlier try."""
        earlier = self.find(key)
        node.base.extras.set(EXTRA, {"version": VERSION, "key": key, "handed_over": False, "audited": True})
        self.group.add_nodes(node)
        if earlier is not None:
            self.group.remove_nodes(earlier)
        self._runs[key] = node.pk
        self._unfinished.append(node.pk)

    def why_void(self, node: orm.ProcessNode) -> str | None:
        """Return why a run that has ended did not compute what it was asked for. A sound one is marked."""
        extra = node.base.extras.get(EXTRA)
        if extra.get("audited") or not node.is_terminated:
            return None
        if (reason := why_void(node)) is None:
            node.base.extras.set(EXTRA, extra | {"audited": True})
        return reason

    def active(self) -> dict[int, bool]:
        """Return the PKs of the runs that have not ended, and whether the daemon was given each."""
        rows = sorted(self._query(tuple(self._unfinished)).all(), key=lambda row: row[0])
        self._unfinished = [pk for pk, *_ in rows]
        return {pk: state != "created" or not extra or extra["handed_over"] for pk, state, extra in rows}

    def mark_handed_over(self, pk: int) -> None:
        """Record that the broker holds the task of a run."""
        extras = load_process(pk).base.extras
        extras.set(EXTRA, extras.get(EXTRA) | {"handed_over": True})

    def note(self, summary: Summary) -> None:
        """Remember why a structure has no run, or forget it now that it has one."""
        others = [entry for entry in self._without_run if entry["source"] != summary.source]
        entry = [] if summary.uuid else [{key: getattr(summary, key) for key in RECORDED}]
        if len(others) + len(entry) != len(self._without_run) or (
            entry and entry[0] not in self._without_run
        ):
            self._without_run = others + entry
            self.group.base.extras.set(EXTRA, {"version": VERSION, "without_run": self._without_run})

    def _suffixes(self) -> dict[int, str]:
        """Return the ends of the keys by PK, from the runs' inputs, since a stored key may have none."""
        subclass = {"node_type": {"!==": orm.StructureData.class_node_type, "like": "data.%"}}
        query = query_runs(self.group).append(
            orm.Data, with_outgoing="run", edge_filters={"label": "structure"}, filters=subclass, project="*"
        )
        return {run.pk: key_suffix(structure) for run, structure in query.all() if "scf" in run.inputs}


def summarise_group(group: orm.Group | str | int | None = None) -> list[dict[str, Any]]:
    """Return the summaries of a group's runs and refused structures; with no group, of every run."""
    if isinstance(group, str | int):
        group = load_group(str(group))
    summaries = [summarise(node) for node in query_runs(group).all(flat=True)]
    if group is not None:
        summaries += [Summary.from_dict(entry).to_dict() for entry in _recorded(group)]
    return summaries


def _query_active(pks: tuple[int, ...]) -> orm.QueryBuilder:
    """Asking by PK alone takes no longer as the group grows."""
    return orm.QueryBuilder().append(
        orm.Node,
        filters={"id": {"in": list(pks or [0])}, **ACTIVE},
        project=["id", "attributes.process_state", f"extras.{EXTRA}"],
    )


def _recorded(group: orm.Group) -> list[dict[str, Any]]:
    return list(group.base.extras.get(EXTRA, {}).get("without_run", []))
