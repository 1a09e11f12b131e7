"""The outcome of a run as plain data: what `--json` prints, and what the tables are made from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from ..core.errors import InputError
from ..core.result import Report
from ..workflows.results import outcome
from .names import one_line, printable
from .passed_over import passed_over_in, warn_of_passed_over

PROCESS_TYPE = "aiida.workflows:robustwannier.wannierize"

Summary = dict[str, Any]


def summarise(node: orm.ProcessNode) -> Summary:
    """Return the report of a run with its status. A value that does not exist is None."""
    return summarise_for_file(
        node, passed_over_in(node.inputs.structure if "structure" in node.inputs else None)
    )


def summarise_for_file(node: orm.ProcessNode, passed_over: Mapping[str, str]) -> Summary:
    """Return the summary of a run for one of the files that share it, given that file's own keywords."""
    result = outcome(node)
    report = node.outputs.report if "report" in node.outputs else None
    structure = node.inputs.structure if "structure" in node.inputs else None
    # Extras that are set later move a node's time of modification, but not its report's.
    ended = node.mtime if report is None else report.ctime
    summary = without_run(
        node.label or f"run {node.pk}",
        node.description,
        structure.get_formula(mode="count_compact") if structure else None,
        result.status,
        result.reason,
    )
    return summary | {
        **(report.get_dict() if report else {}),
        "formula": summary["formula"] or (report.get("formula") if report else None),
        "warnings": warn_of_passed_over(passed_over, node.inputs)
        + (report.get("warnings", []) if report else []),
        "uuid": node.uuid,
        "pk": node.pk,
        "seconds": round((ended - node.ctime).total_seconds(), 1) if node.is_terminated else None,
    }


def without_run(name: str, source: str, formula: str | None, status: str, reason: str | None) -> Summary:
    """Return the summary of a structure for which nothing was computed."""
    return {
        "structure": printable(name),
        "source": printable(source),
        "formula": formula,
        "status": status,
        "reason": reason and one_line(reason),
        **dict.fromkeys(("uuid", "pk", "seconds", "kmesh", "eta", "eta_max", "tolerance_met")),
        **Report().to_dict(),
        "continuous": None,
    }


def load_process(identifier: str | int) -> Any:
    """Return a stored process node that is known to exist."""
    return orm.load_node(identifier)


def load_run(identifier: str | int) -> Any:
    """Return the run with this PK, UUID or label. Of runs with the same label, it is the latest."""
    try:
        node = orm.load_node(identifier)
    except (NotExistent, MultipleObjectsError, ValueError, OverflowError):
        node = None
    if node is None or node.process_type != PROCESS_TYPE:
        labelled = query_runs(filters={"label": str(identifier)}).all(flat=True)
        if not labelled:
            raise InputError(f"{identifier} is not a run of robustwannier.wannierize; `list` shows them")
        node = labelled[-1]
    return node


def query_runs(
    group: orm.Group | None = None, filters: dict[str, Any] | None = None, project: Any = "*"
) -> orm.QueryBuilder:
    """Return a query for the runs in a group or in the whole profile, oldest first."""
    query = orm.QueryBuilder()
    within: dict[str, Any] = {}
    if group is not None:
        query.append(orm.Group, filters={"id": group.pk}, tag="group")
        within = {"with_group": "group"}
    filters = {"process_type": PROCESS_TYPE, **(filters or {})}
    query.append(orm.WorkChainNode, filters=filters, project=project, tag="run", **within)
    return query.order_by({"run": "id"})
