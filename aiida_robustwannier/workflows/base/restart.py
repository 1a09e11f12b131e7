"""What the restart work chains of Wannier90 and pw2wannier90 have in common."""

from __future__ import annotations

from typing import Any, ClassVar

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import BaseRestartWorkChain, CalcJob, ProcessHandlerReport, process_handler, while_

from ...parsers.text import retrieved_text
from ..decisions.remedies import OUT_OF_MEMORY, OUT_OF_TIME, with_more_memory, with_more_time

# A job's last words are within this many characters of the end of its output.
LAST_WORDS = 4000


class RestartWorkChain(BaseRestartWorkChain):
    """Run a job again when it ran out of memory or time, or stopped without a word."""

    _process_class: type[CalcJob]
    _namespace: ClassVar[str]

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        """Define the ports, the outline and the exit codes."""
        super().define(spec)
        spec.expose_inputs(cls._process_class, namespace=cls._namespace)
        spec.expose_outputs(cls._process_class)
        spec.outline(
            cls.setup,
            while_(cls.should_run_process)(cls.run_process, cls.inspect_process),
            cls.results,
        )
        spec.exit_code(410, "ERROR_OUT_OF_MEMORY", message="The job ran out of memory and can get no more.")
        spec.exit_code(411, "ERROR_OUT_OF_WALLTIME", message="The job ran out of time and can get no more.")

    def setup(self) -> None:
        """Put the inputs of the first job in the context."""
        super().setup()
        self.ctx.inputs = AttributeDict(self.exposed_inputs(self._process_class, self._namespace))
        self.ctx.stopped_silently = False

    def has_stated_error(self, node: orm.CalcJobNode) -> bool:
        """Return whether the program itself said why it stopped."""
        raise NotImplementedError

    @process_handler(priority=600)
    def handle_out_of_memory(self, node: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Halve the processes on each machine, or else double the memory that is asked for."""
        status = CalcJob.exit_codes.ERROR_SCHEDULER_OUT_OF_MEMORY.status
        if node.is_finished_ok or not (
            _scheduler_says(node, status) or OUT_OF_MEMORY.search(_last_words(node))
        ):
            return None
        options = with_more_memory(self._options, node.computer.get_default_mpiprocs_per_machine())  # type: ignore[union-attr]
        return self._retry(node, options, "ran out of memory", self.exit_codes.ERROR_OUT_OF_MEMORY)

    @process_handler(priority=590)
    def handle_out_of_walltime(self, node: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Double the wall time."""
        status = CalcJob.exit_codes.ERROR_SCHEDULER_OUT_OF_WALLTIME.status
        if node.is_finished_ok or not (
            _scheduler_says(node, status) or OUT_OF_TIME.search(_last_words(node))
        ):
            return None
        options = with_more_time(self._options)
        return self._retry(node, options, "ran out of time", self.exit_codes.ERROR_OUT_OF_WALLTIME)

    @process_handler(priority=100)
    def handle_silent_stop(self, node: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Try once more as it was, for a node may have failed; then with more memory, the usual cause."""
        if node.is_finished_ok or self.has_stated_error(node):
            return None
        options: dict[str, Any] | None = self._options
        if self.ctx.stopped_silently:
            options = with_more_memory(self._options, node.computer.get_default_mpiprocs_per_machine())  # type: ignore[union-attr]
        self.ctx.stopped_silently = True
        return self._retry(node, options, "stopped without a word", self.exit_codes.ERROR_UNHANDLED_FAILURE)

    @property
    def _options(self) -> dict[str, Any]:
        return plain(self.ctx.inputs.metadata["options"])

    def _retry(self, node: orm.CalcJobNode, options: Any, cause: str, otherwise: Any) -> ProcessHandlerReport:
        if options is None:
            self.report(f"{node.process_label}<{node.pk}> {cause}, and there is nothing left to change")
            return ProcessHandlerReport(True, otherwise)
        changes = {name: value for name, value in options.items() if value != self._options.get(name)}
        self.report(
            f"{node.process_label}<{node.pk}> {cause}; running it again with {changes or 'no change'}"
        )
        self.ctx.inputs.metadata["options"] = options
        return ProcessHandlerReport(True)


def plain(namespace: Any) -> Any:
    """Return nested inputs as ordinary dictionaries that can be changed; the nodes in them are shared."""
    if isinstance(namespace, orm.Node) or not hasattr(namespace, "items"):
        return namespace
    return {name: plain(value) for name, value in namespace.items()}


def _last_words(node: orm.CalcJobNode) -> str:
    names = (node.get_option(name) for name in ("scheduler_stderr", "scheduler_stdout", "output_filename"))
    return "\n".join(retrieved_text(node, name)[-LAST_WORDS:] for name in names)


def _scheduler_says(node: orm.CalcJobNode, status: int) -> bool:
    """Return whether the scheduler's accounting gives this status, which a parser may have replaced."""
    if node.exit_status == status:
        return True
    try:
        verdict = node.computer.get_scheduler().parse_output(node.get_detailed_job_info(), "", "")  # type: ignore[union-attr]
    except Exception:  # Each scheduler plugin has its own way of saying that it keeps no accounts.
        return False
    return verdict is not None and verdict.status == status
