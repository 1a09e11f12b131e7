"""The band distance that metals and conduction bands reach from the structure alone."""

from .command import benchmark, paragraphs, series, span, table
from .jobs import describe_setup
from .screens import (
    QUALITY,
    cutoff_of,
    describe_misses,
    describe_others,
    materials_option,
    name_of,
    prepare_screen,
    quality_cells,
    run_screen,
)

# In eV above the Fermi level or the conduction band minimum. It is the default for a metal.
UP_TO = 2
# Coarser than the protocol's. They change the DFT bands a little, but η compares with those very bands.
COARSE = {"scf": {"kpoints_distance": 0.3}, "path_distance": 0.1}


@benchmark("quality")
@materials_option("Al", "Cu", "Si")
def main(work, materials):
    """Screen metals and an insulator's conduction bands, with the default choice of bands and meshes."""
    screen = run_screen(prepare_screen(work, materials), f"--up-to {UP_TO} --max-concurrent 3", COARSE)
    text = paragraphs(
        screen.command,
        table(
            ["Material", "Kind", "Cutoff (Ry)", "Bands", *QUALITY],
            map(format_row, screen.summaries, screen.nodes),
        ),
        describe_misses(screen.summaries),
        describe_others(screen.others),
        describe_setup(screen.nodes[0]),
    )
    return text, (
        f"From the structure alone, {series(map(name_of, screen.summaries))} reach a band distance of "
        f"{span((summary['eta'] for summary in screen.summaries), 0)} meV, up to {UP_TO} eV above the Fermi "
        "level or the conduction band minimum ([quality](docs/quality.md#measured))."
    )


def format_row(summary, node):
    selection = summary["selection"]
    bands = f"{selection['first_band']}–{selection['first_band'] + selection['num_bands'] - 1}"
    return [name_of(summary), selection["kind"], cutoff_of(node), bands, *quality_cells(summary)]


if __name__ == "__main__":
    main()
