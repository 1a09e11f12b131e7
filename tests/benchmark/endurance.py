"""One long `screen` of cheap structures: whether it loses a run, and whether it slows down."""

import click
import numpy as np
from ase.build import bulk

from .command import benchmark, paragraphs, table
from .jobs import describe_setup, job_seconds
from .screens import describe_others, prepare_screen, run_screen

# The least that gives silicon its four functions. The scf holds the states, and no bands are compared.
CHEAP = "--protocol fast --cutoff 6 --kmesh 2 2 2"
OVERRIDES = {"scf": {"kpoints": [2, 2, 2]}, "compare_bands": False}
# While one run waits for a job, the worker has another to attend to.
AT_ONCE = 4


@benchmark("endurance")
@click.option("--count", type=click.IntRange(1), default=200, help="The number of structures.")
@click.option("--window", type=click.IntRange(1), default=20, help="The runs that are timed at either end.")
def main(work, count, window):
    """Screen strained silicon, and compare the time of the last runs with that of the first."""
    if count < (least := 2 * (window + AT_ONCE)):
        raise click.BadParameter(f"a window of {window} needs {least} or more", param_hint="--count")
    folder = prepare_screen(work, strained_silicon(count))
    screen = run_screen(folder, f"{CHEAP} --max-concurrent {AT_ONCE}", OVERRIDES)
    runs = list({node.pk: node for node in screen.nodes}.values())
    first, last = time_windows([node.outputs.report.ctime.timestamp() for node in runs], window, AT_ONCE)
    programs = sum(sum(job_seconds(node).values()) for node in runs)
    rows = [
        ["Structures", count],
        ["Lost, refused or failed", count - len(runs)],
        [f"The first {window}, by the clock", f"{first:.1f} s"],
        [f"The last {window}", f"{last:.1f} s"],
        ["The programs, for a structure", f"{programs / count:.1f} CPU s"],
        ["AiiDA and the gauge, for a structure", f"{screen.engine_seconds / count:.1f} CPU s"],
    ]
    verdict = (
        f"One `screen` of {count} cells of strained silicon finishes {len(runs)}, and the last {window} take "
        f"{last / first:.2f} times as long as the first {window}."
    )
    text = paragraphs(
        screen.command,
        table(["Figure", "Value"], rows),
        verdict,
        describe_others(screen.others),
        describe_setup(runs[0]),
    )
    return text, verdict


def strained_silicon(count):
    """Return cells within 2 % of silicon's by their names, shuffled so that their cost does not drift."""
    strains = np.random.default_rng(0).permutation(np.linspace(-0.02, 0.02, count))
    return {f"Si-{number:04}": bulk("Si", a=5.43 * (1 + strain)) for number, strain in enumerate(strains)}


def time_windows(ends, window, at_once):
    """Return the time in which the first and the last `window` runs ended, given when each did.

    The very first runs wait for the daemon's imports and the very last have it to themselves, so `at_once`
    of them are left out on either side.
    """
    steady = sorted(ends)[at_once - 1 : -at_once]
    return steady[window] - steady[0], steady[-1] - steady[-1 - window]


if __name__ == "__main__":
    main()
