"""A work chain that launches no more jobs than it was allowed."""

from __future__ import annotations

from typing import Any

from aiida import orm
from aiida.engine import BaseRestartWorkChain, ExitCode, WorkChain

from ...internals.checkpoints import Checkpoint
from ...internals.economy import economise_worker
from .exit_codes import exit_code, stage_failed

# A run that goes well takes 5 to 12 jobs for each attempt. These leave room for every remedy besides.
FIRST_JOBS, JOBS_PER_REFINEMENT = 40, 15
NO_TRY_LEFT = BaseRestartWorkChain.exit_codes.ERROR_MAXIMUM_ITERATIONS_EXCEEDED.status


class CappedWorkChain(WorkChain):
    """Hands each child only the jobs that are left, so that a run's cap holds at any depth."""

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        """Add the cap to the inputs."""
        super().define(spec)
        spec.input(
            "max_jobs",
            valid_type=orm.Int,
            serializer=orm.to_aiida_type,
            required=False,
            validator=_check_cap,
            help=f"The most jobs to launch: {FIRST_JOBS}, and {JOBS_PER_REFINEMENT} for each refinement.",
        )

    @property
    def max_jobs(self) -> int:
        """The most jobs that this work chain and its children may launch."""
        if "max_jobs" in self.inputs:
            return self.inputs.max_jobs.value
        return FIRST_JOBS + JOBS_PER_REFINEMENT * self.inputs.get("max_refinements", orm.Int(0)).value

    def launch(self, process: Any, inputs: dict[str, Any], label: str, key: str = "") -> ExitCode | None:
        """Submit a child and wait for it under `key`, or its label. With no job left, return an exit code."""
        if isinstance(child := self.submit_capped(process, inputs, label), ExitCode):
            return child
        self.to_context(**{key or label: child})
        return None

    def submit_capped(self, process: Any, inputs: dict[str, Any], label: str) -> Any:
        """Return the node of a child that may launch the jobs that are left, or else an exit code."""
        if (left := self.max_jobs - count_jobs(self.node)) < 1:
            return _out_of_jobs(f"before {label}")
        if issubclass(process, CappedWorkChain):
            inputs["max_jobs"] = orm.Int(left)
        elif issubclass(process, BaseRestartWorkChain):
            tries = inputs.get("max_iterations", process.spec().inputs["max_iterations"].default())
            inputs["max_iterations"] = tries if tries.value <= left else orm.Int(left)
        inputs.setdefault("metadata", {})["call_link_label"] = label
        return self.submit(process, **inputs)

    def failure_of(self, stage: str, node: orm.ProcessNode) -> ExitCode | None:
        """Return the exit code for a child that failed, or that had no job left for its next remedy."""
        if node.is_finished_ok:
            return None
        code = stage_failed(stage, node)
        if node.exit_status == NO_TRY_LEFT and count_jobs(self.node) >= self.max_jobs:
            return _out_of_jobs(f"when {code.message}")
        return code

    def tell(self, sentence: str | None) -> None:
        """Report a sentence, if there is one."""
        if sentence:
            self.report(sentence)

    def upgrade(self, checkpoint: Checkpoint) -> None:
        """Fit the checkpoint of an earlier release to this outline and context."""

    def load_instance_state(self, saved_state: Any, load_context: Any) -> None:
        """Go on from a checkpoint. This is the first that a daemon's worker sees of this package."""
        if "runner" in load_context and load_context.runner.is_daemon_runner:
            economise_worker()
        self.upgrade(Checkpoint(saved_state))
        super().load_instance_state(saved_state, load_context)


def count_jobs(node: orm.ProcessNode) -> int:
    """Return the number of jobs below a process, with one query for each level of calls."""
    jobs, callers = 0, [node.pk]
    while callers:
        query = orm.QueryBuilder().append(orm.WorkflowNode, filters={"id": {"in": callers}}, tag="caller")
        called = query.append(orm.ProcessNode, with_incoming="caller", project=["id", "node_type"]).all()
        jobs += sum(kind == orm.CalcJobNode.class_node_type for _, kind in called)
        callers = [pk for pk, kind in called if kind.startswith("process.workflow.")]
    return jobs


def _out_of_jobs(when: str) -> ExitCode:
    return exit_code("ERROR_TOO_MANY_JOBS", f"all the jobs that `max_jobs` allows were used up {when}")


def _check_cap(cap: orm.Int | None, _: Any) -> str | None:
    return f"it is {cap.value}, and must be 1 or more" if cap is not None and cap.value < 1 else None
