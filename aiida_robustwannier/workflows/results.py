"""How a run of `WannierizeWorkChain` is doing, and what it made."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from aiida import orm
from aiida.common import LinkType

from .base.exit_codes import ENDINGS, FIRST_FAILURE, LABELS, age, explain_failure

STAGES = ("scf", "bands", "nscf", "open_grid", "wannier90_pp", "pw2wannier90", "gauge", "wannier90")


class Outcome(NamedTuple):
    """The state of a run."""

    status: str
    """"ok", "running", "failed", or "refused" when trying again cannot help."""
    reason: str | None
    exit_status: int
    """That of the command line."""


def outcome(node: orm.ProcessNode) -> Outcome:
    """Return the state of a run, with the reason for a bad one."""
    if not node.is_terminated:
        return Outcome("running", None, 0)
    if node.is_finished_ok:
        return Outcome("ok", None, 0)
    code = node.exit_status or 0
    if code not in LABELS:
        return Outcome("failed", explain_failure(node), 1)
    status = "refused" if code < FIRST_FAILURE else "failed"
    refusal = ENDINGS[LABELS[code]].refusal
    return Outcome(status, node.exit_message, refusal.exit_status if refusal else 1)


def channels(node: orm.ProcessNode) -> dict[str, Any]:
    """Return the outputs of each spin by its name, "" when there is only one; none for a failed run."""
    return by_spin(node.outputs)


def by_spin(outputs: Any) -> dict[str, Any]:
    """Return what `channels` does, given the outputs of the run."""
    if "hamiltonian" in outputs:
        return {"": outputs}
    return {spin: outputs[spin] for spin in ("up", "down") if spin in outputs}


def current_stage(node: orm.ProcessNode) -> str:
    """Return the stage that was begun last, with the mesh once there is one: "nscf on 8×8×8"."""
    stage, mesh = "preparing", ""
    for label, child in _walk(node):
        if label == "states":
            mesh = " on " + "×".join(map(str, child.inputs.kpoints.get_kpoints_mesh()[0]))
        elif label in STAGES:
            stage = label + ("" if label in ("scf", "bands") else mesh)
    return stage


def timings(node: orm.ProcessNode) -> dict[str, float]:
    """Return the seconds of each stage over all attempts: the programs' own wall times, with no queueing."""
    seconds: dict[str, float] = defaultdict(float)
    for label, child in _walk(node):
        if label in STAGES:
            steps = [child] if isinstance(child, orm.CalculationNode) else child.called
            seconds[label] += sum(_seconds(step) for step in steps)
    return dict(seconds)


def _walk(node: orm.ProcessNode) -> Iterator[tuple[str, Any]]:
    """Yield the calls below a process in their order, down to the stages."""
    links = node.base.links.get_outgoing(link_type=(LinkType.CALL_CALC, LinkType.CALL_WORK)).all()
    for link in sorted(links, key=lambda link: age(link.node)):
        yield link.link_label, link.node
        if link.link_label not in STAGES and isinstance(link.node, orm.WorkflowNode):
            yield from _walk(link.node)


def _seconds(step: orm.ProcessNode) -> float:
    if "output_parameters" in step.outputs:
        return step.outputs.output_parameters.get("wall_time_seconds") or 0.0
    if isinstance(step, orm.CalcFunctionNode) and step.process_label != "gauge":
        return 0.0
    return step.base.extras.get("seconds", 0.0)
