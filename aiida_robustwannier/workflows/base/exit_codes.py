"""The one table of the ways in which a run can end badly. A child's exit code is also its parent's."""

from __future__ import annotations

from typing import Any, NamedTuple

from aiida import orm
from aiida.engine import ExitCode

from ...core.errors import (
    ChernError,
    NotContinuousError,
    NotRealError,
    RobustWannierError,
    SitesError,
    WindowError,
)
from ...parsers.text import retrieved_text

# Below this status a run is refused: trying again with the same input cannot help.
FIRST_FAILURE = 410
QUOTED_CHARACTERS = 300
# Of pw.x. A build may allow more, so a structure is not refused beforehand.
USUAL_KINDS = 10
OWN_RESTARTS = [f"aiida.workflows:robustwannier.{name}.base" for name in ("wannier90", "pw2wannier90")]


class Ending(NamedTuple):
    """An exit status, and the failure of a child that leads to it."""

    status: int
    stage: str | None = None
    refusal: type[RobustWannierError] | None = None
    """Only this error of the stage, which also gives the exit status of the command line."""


ENDINGS = {
    "ERROR_INVALID_STRUCTURE": Ending(400),
    "ERROR_BANDS_NOT_ISOLATED": Ending(401),
    "ERROR_INVALID_WINDOWS": Ending(402, "gauge", WindowError),
    "ERROR_CHERN_NUMBER": Ending(403, "gauge", ChernError),
    "ERROR_NO_REAL_GAUGE": Ending(404, "gauge", NotRealError),
    "ERROR_INPUT_IGNORED": Ending(405),
    "ERROR_HYBRID_FUNCTIONAL": Ending(406),
    "ERROR_NO_SYMMETRIC_FUNCTIONS": Ending(407, "gauge", SitesError),
    "ERROR_SUB_PROCESS_FAILED_SCF": Ending(410, "scf"),
    "ERROR_SUB_PROCESS_FAILED_BANDS": Ending(411, "bands"),
    "ERROR_SUB_PROCESS_FAILED_NSCF": Ending(412, "nscf"),
    "ERROR_SUB_PROCESS_FAILED_WANNIER90_PP": Ending(413, "wannier90_pp"),
    "ERROR_SUB_PROCESS_FAILED_PW2WANNIER90": Ending(414, "pw2wannier90"),
    "ERROR_SUB_PROCESS_FAILED_GAUGE": Ending(415, "gauge"),
    "ERROR_SUB_PROCESS_FAILED_WANNIER90": Ending(416, "wannier90"),
    "ERROR_NOT_CONTINUOUS": Ending(420, "gauge", NotContinuousError),
    "ERROR_WANNIER90_DISAGREES": Ending(421),
    "ERROR_INTERNAL_STEP_FAILED": Ending(422),
    "ERROR_TOO_MANY_JOBS": Ending(423),
}
LABELS = {ending.status: label for label, ending in ENDINGS.items()}
STAGE_FAILURES = {e.stage: e.status for e in ENDINGS.values() if e.stage and not e.refusal}


def declare_exit_codes(spec: Any) -> None:
    """Add every shared exit code to a specification."""
    for label, ending in ENDINGS.items():
        spec.exit_code(ending.status, label, message="{reason}")


def exit_code(label: str, reason: object) -> ExitCode:
    """Return a shared exit code with its reason."""
    return ExitCode(ENDINGS[label].status, str(reason))


def stage_failed(stage: str, cause: orm.ProcessNode | str) -> ExitCode:
    """Return the exit code of a stage, given its process or the reason in words."""
    if not isinstance(cause, str):
        for status, source, refusal in ENDINGS.values():
            if source == stage and refusal and refusal.exit_code == cause.exit_status:
                return ExitCode(status, cause.exit_message)
        cause = explain_failure(cause)
    return ExitCode(STAGE_FAILURES[stage], f"{stage} failed: {cause}")


def passed_on(node: orm.ProcessNode) -> ExitCode:
    """Return the exit code of one of our own children, which may also have been killed or have excepted."""
    if node.is_failed and node.exit_status in LABELS:
        return ExitCode(node.exit_status, node.exit_message)
    return exit_code("ERROR_INTERNAL_STEP_FAILED", explain_failure(node))


def age(node: orm.Node) -> int:
    """Return a key that sorts processes in the order of their launch."""
    return node.pk or 0


def explain_failure(node: orm.ProcessNode) -> str:
    """Return one sentence on the innermost process that failed."""
    last = max(node.called, key=age, default=None)
    # A restart work chain that has run out of remedies knows more than its last job.
    gave_up = node.process_type in OWN_RESTARTS and (node.exit_status or 0) >= FIRST_FAILURE
    if last is not None and not last.is_finished_ok and node.is_finished and not gave_up:
        return explain_failure(last)
    name = f"{node.process_label}<{node.pk}>"
    if node.is_excepted:
        return f"{name} excepted: {(node.exception or 'for no stated reason').strip().splitlines()[-1]}"
    if not node.is_finished:
        return f"{name} was killed{f': {node.process_status}' if node.process_status else ''}"
    words = _espresso_error(node) or f"{node.exit_message}{_scheduler_error(node)}"
    return f"{name} ended with status {node.exit_status}: {words}{_advice_on_kinds(node, words)}"


def was_killed(node: orm.ProcessNode) -> bool:
    """Return whether somebody killed this process or one below it."""
    return any(process.is_killed for process in (node, *node.called_descendants))


def _advice_on_kinds(node: orm.ProcessNode, error: str) -> str:
    """Return the remedy if pw.x stopped at too many kinds. With moments it only blames a line of &system."""
    if not ("ntyp too large" in error or "namelist &system" in error) or "structure" not in node.inputs:
        return ""
    if (count := len(node.inputs.structure.kinds)) <= USUAL_KINDS:
        return ""
    return (
        f". The structure has {count} kinds, counting each distinct moment, and a standard pw.x takes "
        f"{USUAL_KINDS}; use fewer, or build it with a larger ntypx in Modules/parameters.f90"
    )


def _scheduler_error(node: orm.ProcessNode) -> str:
    """Return the end of what a job wrote to standard error, where a program that never began says why."""
    if not isinstance(node, orm.CalcJobNode):
        return ""
    text = " ".join(retrieved_text(node, node.get_option("scheduler_stderr")).split())
    return f" (standard error: {text[-QUOTED_CHARACTERS:]})" if text else ""


def _espresso_error(node: orm.ProcessNode) -> str | None:
    """Return the error that Quantum ESPRESSO prints between two rows of per cent signs, if it did."""
    if not isinstance(node, orm.CalcJobNode):
        return None
    lines = retrieved_text(node, node.get_option("output_filename")).splitlines()
    rows = [number for number, line in enumerate(lines) if line.strip().startswith("%%%%%")]
    return " ".join(" ".join(lines[rows[0] + 1 : rows[1]]).split()) if len(rows) > 1 else None
