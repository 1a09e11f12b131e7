"""The band distance that metals, magnets and conduction bands reach from the structure alone."""

from pathlib import Path
from statistics import median

import click

from .accuracy import Screens, describe_programs, describe_shortfalls, format_results, screen_options
from .command import benchmark, paragraphs, series
from .screens import format_distance

# The options of `screen` for each kind of structure.
KINDS = {"metal": "", "magnet": "--spin collinear", "conduction": "--up-to 2"}
# The aims in meV, on the path and through the zone alike.
LARGEST, MEDIAN = 5, 2
DISTANCES = {"eta": "η", "eta_zone": "η_zone"}
HEADER = [
    "Material",
    "Options",
    "Meshes tried",
    "Functions",
    "η",
    "η_zone",
    "η_max",
    "η_unfitted",
    "Time (s)",
]


def kind_option(kind):
    return click.option(
        f"--{kind}",
        type=click.Path(exists=True, path_type=Path),
        multiple=True,
        help=f"A structure or a folder to screen with {KINDS[kind] or 'the defaults'}. May be repeated.",
    )


@benchmark("quality")
@kind_option("metal")
@kind_option("magnet")
@kind_option("conduction")
@screen_options
def main(work, pseudos, at_once, **given):
    """Screen structures with the default choice of bands and meshes. It goes on where it was stopped."""
    if not any(given.values()):
        raise click.UsageError(f"Give one of {series(f'--{kind}' for kind in KINDS)}.")
    screens = Screens(work / "quality", pseudos, at_once)
    by_kind = {kind: screens.run(kind, given[kind], KINDS[kind]) for kind in KINDS if given[kind]}
    results = [result for group in by_kind.values() for result in group]
    verdict = judge(results)
    text = paragraphs(
        format_table(by_kind), verdict, describe_shortfalls(results), describe_programs(results)
    )
    return text, f"{verdict[:-1]} ([quality](docs/quality.md#measured))."


def format_table(by_kind):
    rows = [
        result.cells() | {"Options": KINDS[kind] and f"`{KINDS[kind]}`"}
        for kind, results in by_kind.items()
        for result in results
    ]
    return format_results(HEADER, rows)


def judge(results):
    """Say how the band distances stand to the aims."""
    medians = {name: median(result.distance(key) for result in results) for key, name in DISTANCES.items()}
    above = [result.name for result in results if max(map(result.distance, DISTANCES)) >= LARGEST]
    figures = series(f"{name} is {format_distance(value)} meV" for name, value in medians.items())
    verdict = "meets" if max(medians.values()) <= MEDIAN else "**misses**"
    return (
        f"From the structure alone, over {len(results)} metals and sets of conduction bands, the median of "
        f"{figures}, which {verdict} the aim of {MEDIAN}. "
        f"Both are below {LARGEST} meV for {len(results) - len(above)} of them"
        + (f", and **not** for {series(above)}." if above else ".")
    )


if __name__ == "__main__":
    main()
