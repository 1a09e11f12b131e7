"""The outcome of a run with its report: what `--json` prints, and what the tables are made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from ..core.errors import InputError
from ..core.polarisation import Polarisation
from ..workflows.decisions.report import RunReport
from ..workflows.results import outcome
from .names import one_line, printable
from .passed_over import passed_over_in, warn_of_passed_over
from .polarisation import polarisation_of

PROCESS_TYPE = "aiida.workflows:robustwannier.wannierize"


@dataclass(kw_only=True)
class Summary(RunReport):
    """The report of a run, if there is one, with its status. The public functions pass it as a dict."""

    structure: str
    source: str = ""
    status: str
    reason: str | None = None
    uuid: str | None = None
    pk: int | None = None
    seconds: float | None = None
    continuous: bool | None = None  # type: ignore[assignment]
    polarisation: Polarisation | None = None
    no_polarisation: str | None = None
    """Why a run that ended well has none."""

    def __post_init__(self) -> None:
        self.structure, self.source = printable(self.structure), printable(self.source)
        self.reason = self.reason and one_line(self.reason)


def summarise(node: orm.ProcessNode) -> dict[str, Any]:
    """Return the report of a run with its status. A value that does not exist is None."""
    return summary_of(node).to_dict()


def summary_of(node: orm.ProcessNode, passed_over: Mapping[str, str] | None = None) -> Summary:
    """Return the summary of a run. Files may share one, so `passed_over` can give a file's own keywords."""
    status, reason, _ = outcome(node)
    # `inputs` and `outputs` would load every link, which takes most of the time of a table.
    report: Any = next(iter(node.base.links.get_outgoing(link_label_filter="report").all_nodes()), None)
    structure: Any = next(iter(node.base.links.get_incoming(link_label_filter="structure").all_nodes()), None)
    names = {"structure": node.label or f"run {node.pk}", "source": node.description}
    summary = Summary.from_dict(
        (report.get_dict() if report else {}) | names | {"status": status, "reason": reason}
    )
    summary.uuid, summary.pk = node.uuid, node.pk
    if structure:
        summary.formula = structure.get_formula(mode="count_compact")
    if node.is_terminated:
        # Extras that are set later move a node's time of modification, but not its report's.
        ended = node.mtime if report is None else report.ctime
        summary.seconds = round((ended - node.ctime).total_seconds(), 1)
    if status == "ok":
        summary.polarisation, summary.no_polarisation = polarisation_of(node, summary)
    keywords = passed_over_in(structure) if passed_over is None else passed_over
    summary.warnings[:0] = warn_of_passed_over(keywords, node.inputs)
    if summary.defect:
        summary.warnings.insert(0, f"This result is void: {summary.defect}. Run it again.")
    return summary


def load_process(identifier: str | int) -> Any:
    """Return a stored process node that is known to exist."""
    return orm.load_node(identifier)


def load_run(identifier: str | int) -> Any:
    """Return the run with this PK or UUID, or else the latest with this label or path of its structure."""
    try:
        node = orm.load_node(identifier)
    except (NotExistent, MultipleObjectsError, ValueError, OverflowError):
        node = None
    if node is None or node.process_type != PROCESS_TYPE:
        names = [{"label": str(identifier)}]
        if "/" in str(identifier):
            names.append({"description": str(identifier)})
        if not (named := query_runs(filters={"or": names}).all(flat=True)):
            raise InputError(
                f"{identifier} names no run of robustwannier.wannierize; give a PK or a structure as "
                "`list` shows it"
            )
        node = named[-1]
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
