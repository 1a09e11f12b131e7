"""What the fit adds to the time of `gauge`."""

import json
import time
from pathlib import Path

import click
from espresso_programs import run_program
from pages import describe_machine
from threadpoolctl import threadpool_limits

from aiida_robustwannier import Options, Report, Result, make_hamiltonian, read_seedname
from aiida_robustwannier.formats.amn import read_amn

from .command import benchmark, note, paragraphs, span, table
from .jobs import COMMAND
from .screens import format_mesh

HEADER = ["case", "mesh", "bands", "`gauge`", "unfitted Hamiltonian", "fit", "share"]


@benchmark("fitting")
@click.argument("seednames", nargs=-1, required=True, type=click.Path(resolve_path=True, path_type=Path))
@click.option(
    "--repeats", type=click.IntRange(1), default=3, help="The Hamiltonian is the best of this many."
)
def main(work, seednames, repeats):
    """Time `gauge` on each SEEDNAME, which is named after its folder. Nothing is written beside it."""
    (work := work / "fitting").mkdir(parents=True, exist_ok=True)
    rows, shares = [], []
    for stem in seednames:
        note(f"Timing {stem}")
        command = [*COMMAND, "gauge", str(stem), "--json", "--threads", "1", "--output", "x.amn", "--force"]
        bare, fileset = run_program(command, work, "gauge").seconds, read_seedname(stem)
        overlaps, report = fileset.overlaps, Report.from_dict(json.loads((work / "gauge.out").read_text()))
        result = Result(read_amn(work / "x.amn", overlaps.mesh), report)
        unfitted, fitted = (
            min(
                time_hamiltonian(overlaps, result, Options(**fileset.settings, fit=fit))
                for _ in range(repeats)
            )
            for fit in (False, True)
        )
        shares.append(100 * (fitted - unfitted) / bare)
        times = (f"{seconds:.2f}" for seconds in (bare, unfitted, fitted - unfitted))
        bands = "→".join(map(str, result.gauge.shape[1:]))
        rows.append(
            [stem.parent.name, format_mesh(overlaps.mesh.shape), bands, *times, f"{shares[-1]:.0f} %"]
        )
    headline = f"The fit adds {span(shares, 0)} % to the time of `gauge`."
    return paragraphs(table(HEADER, rows), headline, describe_machine()), headline


def time_hamiltonian(overlaps, result, options):
    with threadpool_limits(1):
        start = time.process_time()
        make_hamiltonian(overlaps, result, options)
        return time.process_time() - start


if __name__ == "__main__":
    main()
