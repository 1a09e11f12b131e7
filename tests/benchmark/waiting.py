"""The share of a core that the daemon and `screen` take while their jobs only run."""

import subprocess
import time
from contextlib import contextmanager, suppress

import click
import psutil
from pages import describe_machine

from aiida_robustwannier import RobustWannierError

from .command import benchmark, note, paragraphs, table
from .endurance import CHEAP, OVERRIDES, strained_silicon
from .jobs import COMMAND
from .screens import cpu_seconds, daemon, prepare_screen, screen_arguments

# In seconds: the longest that the jobs may take to start, and the time to record the last submission.
PATIENCE, SETTLING = 300, 3


@benchmark("waiting")
@click.option("--jobs", "count", type=click.IntRange(1), default=10, help="The jobs that are waited for.")
@click.option("--seconds", type=click.IntRange(1), default=60, help="How long to watch.")
def main(work, count, seconds):
    """Screen structures whose first jobs sleep, and watch the CPU time of all that waits for them."""
    folder = prepare_screen(work, strained_silicon(count))
    note(f"Waiting in {folder}")
    with daemon() as circus, sleeping_screen(folder, count, seconds) as screen:
        time.sleep(SETTLING)
        workers = [child for child in circus.children() if child.cmdline()[-1] == "worker"]
        groups = {
            "The worker": workers,
            "The broker and the supervisor": [circus, *set(circus.children()) - set(workers)],
            "`screen`": [screen],
        }
        before = {name: sum(map(cpu_seconds, group)) for name, group in groups.items()}
        time.sleep(seconds)
        shares = {name: (sum(map(cpu_seconds, groups[name])) - before[name]) / seconds for name in groups}
    verdict = (
        f"A worker that waits for {count} jobs takes {100 * shares['The worker']:.1f} % of a core in their "
        f"first {seconds} s, its calls to the scheduler included."
    )
    rows = [[name, f"{100 * share:.1f} %"] for name, share in shares.items()]
    return paragraphs(table(["Process", "Share of a core"], rows), verdict, describe_machine()), verdict


@contextmanager
def sleeping_screen(folder, count, seconds):
    """Yield the process of a `screen` once its jobs are all asleep, and end it and them afterwards."""
    pids = folder / "asleep"
    pids.touch()
    options = {"prepend_text": f'echo $$ >> "{pids}"; exec sleep {2 * PATIENCE + seconds}'}
    arguments = screen_arguments(
        folder, f"{CHEAP} --max-concurrent {count}", OVERRIDES | {"options": options}
    )
    with (folder / "screen.out").open("w") as log:
        screen = psutil.Popen([*COMMAND, *arguments], cwd=folder, stdout=log, stderr=subprocess.STDOUT)
    try:
        deadline = time.monotonic() + PATIENCE
        while len(pids.read_text().split()) < count:
            if screen.poll() is not None or time.monotonic() > deadline:
                raise RobustWannierError(f"{count} jobs did not start; see {log.name}")
            time.sleep(0.5)
        yield screen
    finally:
        for pid in (screen.pid, *map(int, pids.read_text().split())):
            with suppress(psutil.NoSuchProcess):
                psutil.Process(pid).terminate()
        screen.wait()


if __name__ == "__main__":
    main()
