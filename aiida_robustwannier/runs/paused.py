"""What to do about jobs that AiiDA has paused, and would leave so until a person comes."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable

from aiida import orm

from ..internals.stuck import find_rejection

# A computer that is away is waited for, which costs nothing, and asked again this often.
REPLAY_SECONDS = 600.0


class PausedJobs:
    """Sets paused jobs going again, and ends those that their computer keeps rejecting."""

    def __init__(
        self, replays: int, play: Callable[[int], object], kill: Callable[[int, str], object]
    ) -> None:
        """A rejected job is tried `replays` times more, since a queue or a disk may only be full."""
        self._replays, self._play, self._kill = replays, play, kill
        self._since: dict[int, float] = {}
        self._rejections: Counter[int] = Counter()

    def tend(self, job: orm.ProcessNode) -> str | None:
        """Do what is due for a job that AiiDA has paused, and return a sentence if anything was."""
        pk, now = job.pk or 0, time.monotonic()
        rejection = find_rejection(job)
        if rejection and self._rejections[pk] >= self._replays:
            self._kill(pk, f"its computer does not take it: {rejection}")
            return f"Job {pk} is given up: {rejection}"
        if now - self._since.setdefault(pk, now) < REPLAY_SECONDS:
            return None
        del self._since[pk]
        self._rejections[pk] += bool(rejection)
        self._play(pk)
        return (
            f"Job {pk} {'was rejected by' if rejection else 'could not reach'} its computer, and tries again."
        )
