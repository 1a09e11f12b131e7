"""Draw the isosurfaces of cube files side by side, as `export --functions cube` writes them."""

from pathlib import Path
from typing import BinaryIO

import click
from ase.io.cube import read_cube
from matplotlib.figure import Figure

from aiida_robustwannier.plots.functions import plot_isosurface


@click.command()
@click.argument(
    "cubes", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@click.option(
    "--output", type=click.File("xb", lazy=True), required=True, help="The PNG file, which must be new."
)
@click.option("--level", default=0.1, show_default=True, help="The share of the peak that is drawn.")
def main(cubes: tuple[Path, ...], output: BinaryIO, level: float) -> None:
    """Draw the functions in CUBES."""
    figure = Figure((3.6 * len(cubes), 3.6), layout="constrained")
    for place, path in enumerate(cubes, 1):
        with path.open() as file:
            cube = read_cube(file)
        axes = figure.add_subplot(1, len(cubes), place, projection="3d", title=path.stem)
        plot_isosurface(cube["data"], cube["origin"], cube["spacing"], level, cube["atoms"].positions, axes)
    figure.savefig(output, format="png", dpi=90)


if __name__ == "__main__":
    main()
