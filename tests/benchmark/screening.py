"""One `screen` of insulators, and what a material costs in CPU time and in disk space."""

from collections import Counter

import click
from disk_objectstore import Container

from .command import benchmark, paragraphs, span, table
from .jobs import STAGES, describe_setup, folder_of, gauge_seconds, job_seconds, jobs, route_of
from .screens import (
    FOLDER,
    QUALITY,
    cutoff_of,
    describe_misses,
    describe_others,
    materials_option,
    megabytes,
    name_of,
    prepare_screen,
    quality_cells,
    run_screen,
)

HEADER = ["Material", "Cutoff (Ry)", *QUALITY, "Route", "Jobs", "Programs (CPU s)", "Remote (MB)"]


@benchmark("screening")
@click.argument("structures", required=False, type=FOLDER)
@click.option("--pseudos", type=FOLDER, help="A folder as `screen` takes it, in place of Debian's.")
@materials_option("Si", "C", "SiC", "MgO")
@click.option("--protocol", help="That of `screen`, in place of its default.")
@click.option("--tolerance", type=click.FloatRange(0, min_open=True), help="In meV.")
def main(work, structures, pseudos, materials, protocol, tolerance):
    """Screen the folder STRUCTURES, or else the materials, and measure the CPU time and the disk space."""
    if structures and not pseudos:
        raise click.UsageError("Give --pseudos for the elements of STRUCTURES.")
    given = {"--protocol": protocol, "--tolerance": tolerance}
    options = " ".join(f"{flag} {value}" for flag, value in given.items() if value)
    screen = run_screen(prepare_screen(work, structures or materials, pseudos), options, {})
    rows, stages, count = [], Counter(), len(screen.nodes)
    for summary, node in zip(screen.summaries, screen.nodes, strict=True):
        seconds, folders = job_seconds(node), [folder_of(job) for _, job in jobs(node)]
        stages.update(seconds)
        cost = [len(folders), round(sum(seconds.values())), round(sum(map(megabytes, folders)))]
        rows.append([name_of(summary), cutoff_of(node), *quality_cells(summary), route_of(summary), *cost])
    programs, engine = stages.total() / count, screen.engine_seconds / count
    beyond = screen.growth - output_megabytes(screen.nodes, screen.storage)
    means = [
        *([f"`{stage}`", f"{stages[stage] / count:.1f} CPU s"] for stage in STAGES if stage in stages),
        ["All programs", f"{programs:.0f} CPU s"],
        ["AiiDA and the gauge: the daemon and `screen`", f"{engine:.1f} CPU s"],
        ["Of that the gauge, by the clock", f"{sum(map(gauge_seconds, screen.nodes)) / count:.1f} s"],
        ["The profile's growth: database and files", f"{screen.growth / count:.1f} MB"],
        ["Of that beyond the files of the outputs", f"{beyond / count:.1f} MB"],
        ["Remote folders, until `--clean` empties them", f"{sum(row[-1] for row in rows) / count:.0f} MB"],
    ]
    text = paragraphs(
        screen.command,
        table(HEADER, rows),
        describe_misses(screen.summaries),
        describe_others(screen.others),
        table(["Cost", "Mean for a material"], means),
        describe_setup(screen.nodes[0]),
    )
    return text, (
        f"One `screen` brings the valence bands of {count} insulators to a band distance of "
        f"{span((summary['eta'] for summary in screen.summaries), 1)} meV. A material costs {programs:.0f} s "
        f"of CPU time in the programs and {engine:.0f} s in AiiDA and the gauge, and "
        f"{screen.growth / count:.0f} MB in the profile ([screening](docs/screening.md#measured))."
    )


def output_megabytes(nodes, storage):
    """Return the room that the files of these runs' outputs take. Equal files are stored, and count, once."""
    from aiida.common import LinkType

    keys = set()
    for node in nodes:
        for output in node.base.links.get_outgoing(link_type=LinkType.RETURN).all_nodes():
            files = output.base.repository
            keys |= {files.get_object(root / name).key for root, _, names in files.walk() for name in names}
    with Container(storage / "container") as container:
        return sum(meta.pack_length or meta.size for _, meta in container.get_objects_meta(list(keys))) / 1e6


if __name__ == "__main__":
    main()
