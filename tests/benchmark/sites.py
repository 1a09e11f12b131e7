"""`gauge --sites auto` beside `gauge`: the sites, the spread, the symmetry and the time."""

import json
from collections import Counter
from pathlib import Path

import click
from pages import describe_machine

from aiida_robustwannier import RobustWannierError

from .cases import find_cases, make_own_case
from .command import benchmark, note, paragraphs, span, table
from .crystals import CASES
from .measure import measure_gauge

HEADER = ["case", "on each site", "Ω", "Ω on sites", "error", "error on sites", "s", "s on sites"]


@benchmark("sites")
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--case", "names", type=click.Choice(list(CASES)), multiple=True, help="One of our own.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Short runs are the best of this many.")
def main(work, folders, names, repeats):
    """Run `gauge` with and without sites on the cases in FOLDERS, or on cases made with Quantum ESPRESSO."""
    cases = [case for folder in folders for case in find_cases(folder)]
    cases += [make_own_case(work, name) for name in names or ([] if folders else CASES)]
    rows, ratios, refusals = [], [], []
    for case in cases:
        note(case.name)
        stem = case.copy(work)
        try:
            free, placed = (measure(stem, repeats, *flags) for flags in ([], ["--sites", "auto"]))
        except RobustWannierError as error:
            refusals.append(f"**{case.name} has no result:** {error}")
            continue
        figures = [
            format(run[key], form)
            for key, form in (("spread", ".3f"), ("symmetry_error", ".2g"), ("seconds", ".2f"))
            for run in (free, placed)
        ]
        rows.append([case.name, describe_sites(placed["orbitals"]), *figures])
        if case.start == "scdm":
            ratios.append(placed["seconds"] / free["seconds"])
    summary = f"For isolated bands, `--sites auto` takes {span(ratios, 1)} times as long." if ratios else ""
    return paragraphs(table(HEADER, rows), summary, *refusals, describe_machine()), summary


def measure(stem, repeats, *flags):
    """Return the report of `gauge`, with its CPU time under `seconds`."""
    seconds = measure_gauge(stem, repeats, *flags).seconds
    return json.loads(Path(stem.parent, "gauge.out").read_text()) | {"seconds": seconds}


def describe_sites(orbitals):
    """Return the number of functions on each kind of site, such as "Ga 5, As 4" or "(d) 1"."""
    counts = Counter((o["element"] or f"({o['wyckoff']})", *o["site"]) for o in orbitals)
    return ", ".join(dict.fromkeys(f"{site[0]} {count}" for site, count in counts.items()))


if __name__ == "__main__":
    main()
