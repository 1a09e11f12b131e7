"""Our band distances beside a table of published ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import click

from aiida_robustwannier import InputError
from aiida_robustwannier.formats.source import file_error, read_text

from .accuracy import Screens, describe_programs, describe_shortfalls, format_results, screen_options
from .command import benchmark, paragraphs, series
from .screens import FOLDER

HEADER = ["Material", "Meshes tried", "Functions", "η", "Published η", "Aim", "η_zone", "η_max", "Time (s)"]


@dataclass(frozen=True)
class Bands:
    """One column of the published table: how we compute those bands, and what we aim at."""

    title: str
    options: str
    aim: str
    is_met: Callable[[float, float], bool]
    """From our η and the published one, in meV."""
    share: Fraction
    """Of the materials that must meet the aim. Besides, none may fail."""


COLUMNS = {
    "isolated": Bands(
        "Valence bands",
        "",
        "within twice the published value or below 0.2 meV",
        lambda ours, theirs: ours <= 2 * theirs or ours < 0.2,
        Fraction(1),
    ),
    "entangled": Bands(
        "Entangled bands",
        "--up-to 1 --tolerance 0.5",
        "at or below the published value or 0.5 meV",
        lambda ours, theirs: ours <= max(theirs, 0.5),
        Fraction(10, 13),
    ),
}


@benchmark("published")
@click.argument("folder", type=FOLDER)
@click.option(
    "--table",
    "path",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    required=True,
    help=f"Tab-separated: `structure`, a file in FOLDER, and its η in meV under {series(COLUMNS)}.",
)
@screen_options
@click.option("--only", type=click.Choice(list(COLUMNS)), help="Leave out the other column.")
def main(work, folder, path, pseudos, at_once, only):
    """Screen the structures of FOLDER that the table names. It goes on where it was stopped."""
    published = {name: values for name, values in read_table(path, folder).items() if only in (None, name)}
    if not any(published.values()):
        raise InputError(f"{path} has no value under {series(published)}; give a table with one")
    screens, parts, verdicts, everything = Screens(work / "published", pseudos, at_once), [], [], []
    for name, values in published.items():
        if not values:
            continue
        bands = COLUMNS[name]
        results = screens.run(name, values, bands.options)
        pairs = list(zip(results, values.values(), strict=True))
        verdicts.append(judge(bands, pairs))
        title = f"### {bands.title}, with {f'`{bands.options}`' if bands.options else 'the defaults'}"
        parts += [title, format_pairs(bands, pairs), verdicts[-1], describe_shortfalls(results)]
        everything += results
    headline = f"{' '.join(verdicts)[:-1]} ([published results](docs/benchmark.md#beside-published-results))."
    return paragraphs(*parts, describe_programs(everything)), headline


def read_table(path, folder):
    """Return for each column the published η by the path of its structure, without the empty cells."""
    header, *rows = [
        [cell.strip() for cell in line.split("\t")] for line in read_text(path).splitlines() or [""]
    ]
    if header != ["structure", *COLUMNS]:
        raise file_error(path, f"the first line must be structure, {series(COLUMNS)}, with tabs between", 1)
    published, seen = {name: {} for name in COLUMNS}, set()
    for line, (structure, *cells) in enumerate(rows, 2):
        if not (structure or any(cells)):
            continue
        if not (folder / structure).is_file():
            raise file_error(path, f"{folder} has no file {structure!r}; add it, or remove this line", line)
        if structure in seen or any(cells[len(COLUMNS) :]):
            raise file_error(path, f"give {structure} one line, with at most {len(COLUMNS)} values", line)
        seen.add(structure)
        for name, cell in zip(COLUMNS, cells, strict=False):
            if cell:
                published[name][folder / structure] = _read_distance(cell, path, line)
    return published


def format_pairs(bands, pairs):
    """Return the table of our results, each with its published η."""
    rows = [
        result.cells()
        | {
            "Published η": f"{theirs:g}",
            "Aim": "met" if bands.is_met(result.distance(), theirs) else "**missed**",
        }
        for result, theirs in pairs
    ]
    return format_results(HEADER, rows)


def judge(bands, pairs):
    """Say how many materials meet the aim, and whether those are enough."""
    missed = [result.name for result, theirs in pairs if not bands.is_met(result.distance(), theirs)]
    failed = [result.name for result, _ in pairs if not result.is_ok]
    met, needed = len(pairs) - len(missed), math.ceil(bands.share * len(pairs))
    verdict = "meets" if met >= needed and not failed else "**misses**"
    return (
        f"For {bands.title.lower()}, η is {bands.aim} for {met} of {len(pairs)} materials"
        + (f" (not for {series(missed)})" if missed else "")
        + f", and {series(failed) if failed else 'none'} failed. "
        + f"That {verdict} the aim of {needed} with no failure."
    )


def _read_distance(cell, path, line):
    try:
        if 0 <= (value := float(cell)) < math.inf:
            return value
    except ValueError:
        pass
    raise file_error(path, f"{cell!r} is no η; give a number of meV, or leave the cell empty", line)


if __name__ == "__main__":
    main()
