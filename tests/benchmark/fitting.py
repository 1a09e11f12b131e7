"""What the Hamiltonian and its fit add to the time of `gauge`."""

from pathlib import Path

import click
from espresso_programs import run_program
from pages import describe_machine

from aiida_robustwannier import read_seedname
from aiida_robustwannier.formats.hr import read_hr

from .command import benchmark, note, paragraphs, span, table
from .jobs import COMMAND
from .screens import format_mesh

FLAGS = ((), ("--hr", "--no-fit"), ("--hr",))
HEADER = ["case", "mesh", "bands", "`gauge`", "`--hr --no-fit`", "`--hr`", "over `--no-fit`", "over `gauge`"]


@benchmark("fitting")
@click.argument("seednames", nargs=-1, required=True, type=click.Path(resolve_path=True, path_type=Path))
@click.option("--repeats", type=click.IntRange(1), default=3, help="Each time is the best of this many.")
def main(work, seednames, repeats):
    """Time `gauge` on each SEEDNAME, which is named after its folder. Nothing is written beside it."""
    (work := work / "fitting").mkdir(parents=True, exist_ok=True)
    rows, shares = [], []
    for stem in seednames:
        note(f"Timing {stem}")
        overlaps = read_seedname(stem).overlaps
        command = [*COMMAND, "gauge", str(stem), "--output", "x.amn", "--force"]
        rounds = [
            [run_program([*command, *flags], work, "gauge").seconds for flags in FLAGS]
            for _ in range(repeats)
        ]
        bare, unfitted, fitted = seconds = [min(times) for times in zip(*rounds, strict=True)]
        shares.append(100 * (fitted / unfitted - 1))
        bands = f"{overlaps.num_bands}→{read_hr(work / 'x_hr.dat').matrices.shape[-1]}"
        added = f"{shares[-1]:+.0f} %", f"{fitted / bare - 1:+.0%}".replace("%", " %")
        times = (f"{time:.2f}" for time in seconds)
        rows.append([stem.parent.name, format_mesh(overlaps.mesh.shape), bands, *times, *added])
    headline = f"The fit adds {span(shares, 0)} % to the time of `gauge --hr`."
    return paragraphs(table(HEADER, rows), describe_machine()), headline


if __name__ == "__main__":
    main()
