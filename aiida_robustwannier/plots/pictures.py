"""The picture files of the command line. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.overlaps import Overlaps
from ..core.result import Result
from ..formats.atomic import atomic_write, check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = ("functions", "obstruction", "frame", "decay", "convergence")
DOTS_PER_INCH = 120
# The obstructions of many groups of bands would make a picture too large to read or to render.
MOST_STAGES = 24


def picture_paths(stem: str | Path) -> list[Path]:
    """Return every path that `draw_pictures` may write."""
    return [_path(stem, name) for name in NAMES]


def draw_pictures(
    overlaps: Overlaps, result: Result | None, stem: str | Path, force: bool = False
) -> list[Path]:
    """Write STEM_NAME.png for each picture that applies, and return the paths.

    Without a result, as after a refusal, there are only the obstruction's phases. No file is written
    unless all can be.
    """
    images = {_path(stem, name): _render(figure) for name, figure in _list_figures(overlaps, result)}
    for path in images:
        check_writable(path, force)
    for path, image in images.items():
        with atomic_write(path, force) as file:
            file.write(image)
    return list(images)


def save_figure(figure: Figure, path: str | Path, force: bool = False) -> None:
    """Write a figure as a PNG, whole or not at all, and over an existing file only with `force`."""
    with atomic_write(path, force) as file:
        file.write(_render(figure))


def _list_figures(overlaps: Overlaps, result: Result | None) -> Iterator[tuple[str, Figure]]:
    from .convergence import plot_convergence
    from .decay import plot_decay, position_decay
    from .functions import plot_centres
    from .obstruction import measure_obstructions, plot_obstructions
    from .zone import plot_roughness

    if obstructions := measure_obstructions(overlaps) if result is None else result.obstructions:
        yield "obstruction", plot_obstructions(obstructions[-MOST_STAGES:], overlaps.mesh)
    if result is None:
        return
    centres = np.array(result.report.centres)
    yield "functions", plot_centres(overlaps.cell, centres, np.array(result.report.spreads))
    if overlaps.mesh.size > 1:
        yield "frame", plot_roughness(overlaps, result.gauge)
        curve = position_decay(overlaps, result.gauge, centres)
        yield "decay", plot_decay({"largest between two functions": curve}, "|⟨w|r|w′⟩| (Å)")
    if result.history:
        yield "convergence", plot_convergence({"minimisation": result.history})


def _path(stem: str | Path, name: str) -> Path:
    return Path(f"{stem}_{name}.png")


def _render(figure: Figure) -> bytes:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
    return image.getvalue()
