"""One `screen` of insulators to a tolerance, and what a material costs."""

from collections import Counter

import click

from .command import benchmark, paragraphs, series, span, table
from .jobs import STAGES, describe_setup, folder_of, job_seconds, jobs
from .screens import QUALITY, cutoff_of, describe_misses, materials_option, name_of, quality_cells, run_screen

HEADER = ["Material", "Cutoff (Ry)", *QUALITY, "Jobs", "Programs (CPU s)", "Remote (MB)"]


@benchmark("screening")
@materials_option("Si", "C", "SiC", "MgO")
@click.option("--tolerance", type=click.FloatRange(0, min_open=True), default=5.0, help="In meV.")
def main(work, names, tolerance):
    """Screen insulators through the daemon, and measure the CPU time and the disk space."""
    options = f"--protocol fast --tolerance {tolerance:g} --max-concurrent 3"
    screen = run_screen(work, names, options, {"kpoints_distance": 0.3})
    rows, stages, count = [], Counter(), len(names)
    for summary, node in zip(screen.summaries, screen.nodes, strict=True):
        seconds, folders = job_seconds(node), [folder_of(job) for _, job in jobs(node)]
        stages.update(seconds)
        cost = [len(folders), round(sum(seconds.values())), round(sum(map(megabytes, folders)))]
        rows.append([name_of(summary), cutoff_of(summary), *quality_cells(summary), *cost])
    programs, engine = stages.total() / count, screen.engine_seconds / count
    means = [
        *([f"`{stage}`", f"{stages[stage] / count:.1f} CPU s"] for stage in STAGES if stage in stages),
        ["All programs", f"{programs:.0f} CPU s"],
        ["AiiDA and the gauge: the daemon and `screen`", f"{engine:.0f} CPU s"],
        ["The profile: database and files, uncompressed", f"{megabytes(screen.profile) / count:.0f} MB"],
        ["Remote folders, until `--clean` empties them", f"{sum(row[-1] for row in rows) / count:.0f} MB"],
    ]
    text = paragraphs(
        screen.command,
        table(HEADER, rows),
        describe_misses(screen.summaries),
        table(["Cost", "Mean for a material"], means),
        f"AiiDA and the gauge take {screen.engine_seconds / sum(row[-3] for row in rows):.1f} s a job.",
        describe_setup(screen.nodes[0]),
    )
    return text, (
        f"One `screen --tolerance {tolerance:g}` brings the valence bands of {series(names)} to a band "
        f"distance of {span((summary['eta'] for summary in screen.summaries), 1)} meV. A material costs "
        f"{programs:.0f} s of CPU time in the programs and {engine:.0f} s in AiiDA and the gauge "
        "([screening](docs/screening.md#measured))."
    )


def megabytes(folder):
    """Return the size of the files in a folder, without those that are only linked."""
    return sum(path.lstat().st_size for path in folder.rglob("*")) / 1e6


if __name__ == "__main__":
    main()
