"""Screens with nothing overridden, which go on where they were stopped, and the band distances they reach."""

import json
import math
import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

import click
from espresso_programs import ONE_THREAD

from aiida_robustwannier import RobustWannierError

from .command import note, table
from .jobs import COMMAND, describe_setup
from .screens import (
    FOLDER,
    QUALITY,
    describe_misses,
    describe_others,
    format_distance,
    name_of,
    quality_cells,
)


@dataclass(frozen=True)
class Result:
    """The outcome of one structure."""

    summary: dict
    seconds: float | None = None
    """The sum of its own stages, so without the time that it waited for others."""

    @property
    def name(self):
        return name_of(self.summary)

    @property
    def is_ok(self):
        return self.summary["status"] == "ok"

    def distance(self, key="eta"):
        """Return an η in meV. One that was not measured is infinite, so that it misses every aim."""
        value = self.summary.get(key) if self.is_ok else None
        return math.inf if value is None else value

    def cells(self):
        """Return its cell of each column, by the column's title."""
        if not self.is_ok:
            return {"Material": self.name, "Meshes tried": self.summary["status"]}
        cells = dict(zip(QUALITY, quality_cells(self.summary), strict=True))
        unfitted = format_distance(self.summary.get("eta_unfitted"))
        return cells | {"Material": self.name, "η_unfitted": unfitted, "Time (s)": round(self.seconds)}


def screen_options(command):
    """Give a command `pseudos` and `at_once`."""
    pseudos = click.option("--pseudos", type=FOLDER, required=True, help="A folder as `screen` takes it.")
    at_once = click.option(
        "--max-concurrent",
        "at_once",
        type=click.IntRange(1),
        help="Runs at once. Default: one for each core.",
    )
    return pseudos(at_once(command))


@dataclass(frozen=True)
class Screens:
    """The screens of one benchmark. Their profile stays in `home`, and is used again."""

    home: Path
    pseudos: Path
    at_once: int | None

    def run(self, group, structures, options):
        """Screen files and folders with these options, and return a result for each structure, in order."""
        self.home.mkdir(parents=True, exist_ok=True)
        # AiiDA reads this as it is imported.
        os.environ["AIIDA_PATH"] = str(self.home)
        arguments = ["screen", *map(str, structures), "--pseudos", str(self.pseudos), *options.split()]
        arguments += [
            "--group",
            group,
            "--json",
            *(["--max-concurrent", str(self.at_once)] if self.at_once else []),
        ]
        note(f"AIIDA_PATH={shlex.quote(str(self.home))} aiida-robustwannier {shlex.join(arguments)}")
        done = subprocess.run([*COMMAND, *arguments], env=os.environ | ONE_THREAD, stdout=subprocess.PIPE)
        if done.returncode:
            raise RobustWannierError("`screen` did not finish; the same command goes on where it was")
        return [Result(summary, _seconds(summary)) for summary in json.loads(done.stdout)]


def format_results(header, rows):
    """Return the table of rows that are given by column."""
    return table(header, ([row.get(title, "") for title in header] for row in rows))


def describe_shortfalls(results):
    """Return sentences on the tolerances that were missed, and on the runs that gave no functions."""
    finished = [result.summary for result in results if result.is_ok]
    others = [result.summary for result in results if not result.is_ok]
    return f"{describe_misses(finished)} {describe_others(others)}".strip()


def describe_programs(results):
    """Return a sentence on the machine and the programs, if any run finished."""
    finished = next((result for result in results if result.is_ok), None)
    return describe_setup(_load(finished.summary)) if finished else ""


def _seconds(summary):
    if summary["status"] != "ok":
        return None
    node = _load(summary)
    from aiida_robustwannier.workflows.results import timings

    return sum(timings(node).values())


def _load(summary):
    from aiida import orm

    from aiida_robustwannier.runs import open_profile

    open_profile(create=False)
    return orm.load_node(summary["uuid"])
