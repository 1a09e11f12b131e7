"""The exit codes that the work chains share, so that a child's is also its parent's."""

from __future__ import annotations

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from ...parsers.text import retrieved_text

# Below this status a run is refused: trying again with the same input cannot help.
FIRST_FAILURE = 410
QUOTED_CHARACTERS = 300

STATUSES = {
    "ERROR_INVALID_STRUCTURE": 400,
    "ERROR_BANDS_NOT_ISOLATED": 401,
    "ERROR_INVALID_WINDOWS": 402,
    "ERROR_CHERN_NUMBER": 403,
    "ERROR_NO_REAL_GAUGE": 404,
    "ERROR_INPUT_IGNORED": 405,
    "ERROR_HYBRID_FUNCTIONAL": 406,
    "ERROR_SUB_PROCESS_FAILED_SCF": 410,
    "ERROR_SUB_PROCESS_FAILED_BANDS": 411,
    "ERROR_SUB_PROCESS_FAILED_NSCF": 412,
    "ERROR_SUB_PROCESS_FAILED_WANNIER90_PP": 413,
    "ERROR_SUB_PROCESS_FAILED_PW2WANNIER90": 414,
    "ERROR_SUB_PROCESS_FAILED_GAUGE": 415,
    "ERROR_SUB_PROCESS_FAILED_WANNIER90": 416,
    "ERROR_NOT_CONTINUOUS": 420,
    "ERROR_WANNIER90_DISAGREES": 421,
    "ERROR_INTERNAL_STEP_FAILED": 422,
    "ERROR_TOO_MANY_JOBS": 423,
}
LABELS = {status: label for label, status in STATUSES.items()}


def declare_exit_codes(spec: Any) -> None:
    """Add every shared exit code to a specification."""
    for label, status in STATUSES.items():
        spec.exit_code(status, label, message="{reason}")


def exit_code(label: str, reason: object) -> ExitCode:
    """Return a shared exit code with its reason."""
    return ExitCode(STATUSES[label], str(reason))


def stage_failed(stage: str, node: orm.ProcessNode) -> ExitCode:
    """Return the exit code of a stage, with the reason of the last calculation in it."""
    return exit_code(f"ERROR_SUB_PROCESS_FAILED_{stage.upper()}", f"{stage} failed: {explain_failure(node)}")


def passed_on(node: orm.ProcessNode) -> ExitCode:
    """Return the exit code of one of our own children, which may also have been killed or have excepted."""
    if node.is_failed and node.exit_status in LABELS:
        return exit_code(LABELS[node.exit_status], node.exit_message)
    return exit_code("ERROR_INTERNAL_STEP_FAILED", explain_failure(node))


def explain_failure(node: orm.ProcessNode) -> str:
    """Return one sentence on the innermost process that failed."""
    last = max(node.called, key=lambda child: child.pk or 0, default=None)
    # A restart work chain that has run out of remedies knows more than its last job.
    gave_up = str(node.process_label).endswith("90BaseWorkChain") and (node.exit_status or 0) >= FIRST_FAILURE
    if last is not None and not last.is_finished_ok and node.is_finished and not gave_up:
        return explain_failure(last)
    name = f"{node.process_label}<{node.pk}>"
    if node.is_excepted:
        return f"{name} excepted: {(node.exception or 'for no stated reason').strip().splitlines()[-1]}"
    if not node.is_finished:
        return f"{name} was killed{f': {node.process_status}' if node.process_status else ''}"
    words = _espresso_error(node) or f"{node.exit_message}{_scheduler_error(node)}"
    return f"{name} ended with status {node.exit_status}: {words}"


def was_killed(node: orm.ProcessNode) -> bool:
    """Return whether somebody killed this process or one below it."""
    return any(process.is_killed for process in (node, *node.called_descendants))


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
