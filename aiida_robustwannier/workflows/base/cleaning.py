"""The emptying of remote folders when a run ends."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from aiida import orm
from aiida.common.log import AIIDA_LOGGER

from ...internals.private import empty_folder


def clean_folders(node: orm.ProcessNode) -> int:
    """Empty the folders of the jobs below a process, with one connection a computer; return how many."""
    jobs: dict[int, list[Any]] = defaultdict(list)
    job: Any
    for job in node.called_descendants:
        # The folder of a job from the cache belongs to the run that made it.
        ran = isinstance(job, orm.CalcJobNode) and not job.base.caching.is_created_from_cache
        if ran and "remote_folder" in job.outputs:
            jobs[job.computer.pk].append(job)
    cleaned = 0
    for group in jobs.values():
        try:
            with group[0].get_transport() as transport:
                for job in group:
                    job.base.caching.is_valid_cache = False
                    empty_folder(job.outputs.remote_folder, transport)
                    cleaned += 1
        except Exception as error:  # The results are stored, so a lost connection must not void the run.
            AIIDA_LOGGER.warning(f"remote folders of process {node.pk} were left in place: {error}")
    return cleaned
