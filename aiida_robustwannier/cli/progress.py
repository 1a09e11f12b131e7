"""What `run` and `screen` show on standard error while they wait."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Self

from aiida import orm
from aiida.common import timezone
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.text import Text

from ..runs.names import printable
from ..runs.screening import Watcher
from ..runs.summary import Summary, load_process
from ..runs.tables import describe_etas, describe_tolerance, mesh_text
from ..workflows.results import current_stage
from .display import with_name

# Each costs a few queries of a database that the daemon is writing to.
MOST_RUNS_SHOWN = 12
STAGE_SECONDS = 2.0


class _Display:
    """Lines that stay, and on a terminal a part below them that is redrawn. No text is taken as markup."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self.live = Live(console=self.console, transient=True, redirect_stdout=False)
        self.start = time.monotonic()

    def __enter__(self) -> Self:
        if self.console.is_terminal:
            self.live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.live.stop()

    def note(self, message: str) -> None:
        """Print a line that stays."""
        self.console.print(message)

    def clock(self) -> timedelta:
        """Return the time since the command began."""
        return timedelta(seconds=round(time.monotonic() - self.start))


class RunProgress(_Display):
    """A line for each stage as it begins."""

    def stage(self, node: orm.ProcessNode, stage: str) -> None:
        """Show that a stage has begun."""
        self.note(f"{self.clock()}  {stage}")
        self.live.update(Spinner("dots", Text(f"run {node.pk}; Ctrl-C stops it")))


class ScreenProgress(_Display, Watcher):
    """A line for each outcome, and on a terminal a bar and the stage of each run."""

    def __init__(self, total: int) -> None:
        super().__init__()
        self.total = total
        self.counts: Counter[str] = Counter()
        self.drawn = 0.0

    def running(self, pks: Sequence[int]) -> None:
        """Redraw the bar and the stages."""
        if not self.console.is_terminal or time.monotonic() - self.drawn < STAGE_SECONDS:
            return
        self.drawn = time.monotonic()
        done = self.counts.total()
        counts = {**self.counts, "running": len(pks), "waiting": max(0, self.total - done - len(pks))}
        summary = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
        lines = [_describe(load_process(pk)) for pk in pks[:MOST_RUNS_SHOWN]]
        text = Text("\n".join([f"  {self.clock()}  {summary}", *lines]), no_wrap=True, overflow="ellipsis")
        self.live.update(Group(ProgressBar(self.total, done, width=20), text))

    def ended(self, summary: dict[str, Any], earlier: bool) -> None:
        """Print the outcome of a structure."""
        run = Summary.from_dict(summary)
        self.counts[run.status] += 1
        detail = run.reason or f"Ω = {run.spread:.3f} Å² on {mesh_text(run.kmesh)}"
        if run.eta is not None and not run.reason:
            detail += f", {describe_etas(run)}" + (f"; {describe_tolerance(run)}" if run.missed else "")
        count = f"{self.counts.total():{len(str(self.total))}}/{self.total}"
        before = " (done earlier)" if earlier else ""
        self.note(f"{self.clock()}  {count}  {run.status:<7}  {with_name(run, detail)}{before}")


def _describe(node: orm.ProcessNode) -> str:
    age = timedelta(seconds=round((timezone.now() - node.ctime).total_seconds()))
    return f"  {age}  {printable(node.label)} (run {node.pk}): {current_stage(node)}"
