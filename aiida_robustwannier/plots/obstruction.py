"""The eigenphases of obstruction matrices over the zone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.mesh import Mesh
from ..core.numerics.linalg import eig_unitary
from ..core.overlaps import Overlaps
from ..core.result import Obstruction
from ..core.transport import transport, walk
from .canvas import axes_or_new, k_label, new_figure, panel

# More sheets than this hide one another, so only evenly chosen ones are drawn, the outermost included.
MOST_SHEETS = 8


def plot_obstructions(obstructions: Sequence[Obstruction], mesh: Mesh | None = None) -> Figure:
    """Draw one panel for each stage of a construction. `mesh` places the points of a shifted mesh."""
    figure = new_figure(len(obstructions))
    for index, obstruction in enumerate(obstructions):
        axes = panel(figure, index, len(obstructions), solid=len(obstruction.axes) == 2)
        plot_obstruction(obstruction, mesh, axes)
    return figure


def plot_obstruction(obstruction: Obstruction, mesh: Mesh | None = None, axes: Any = None) -> Figure:
    """Draw the phases of one stage: points, curves or sheets, as it varies along no, one or two axes."""
    axes = axes_or_new(axes, solid=len(obstruction.axes) == 2)
    phases, coordinates = np.sort(obstruction.phases, axis=-1), []
    for position, axis in enumerate(obstruction.axes):
        size = phases.shape[position]
        offset = 0.0 if mesh is None else mesh.origin[axis]
        # The zone is drawn around Γ, with both of its edges.
        steps = np.arange(-(size // 2), size // 2 + 1)
        phases = np.take(phases, steps, axis=position, mode="wrap")
        coordinates.append(offset + steps / size)
    if len(coordinates) == 2:
        _draw_sheets(axes, coordinates, phases, obstruction.axes)
    else:
        _draw_points(axes, coordinates, phases, obstruction.axes)
    removal = "" if obstruction.method == "none" else f"\nremoved by: {obstruction.method}"
    axes.set_title(obstruction.label + removal, fontsize="medium")
    return axes.get_figure(root=True)


def measure_obstructions(overlaps: Overlaps) -> list[Obstruction]:
    """Return the obstruction in each plane through the first k-point, without trying to remove it.

    Its eigenphases do not depend on the frame, so they exist where no construction does.
    """
    shape, steps, found = overlaps.mesh.shape, np.eye(3, dtype=int), []
    for along, across in ((0, 1), (1, 2), (2, 0)):
        if min(shape[along], shape[across]) > 1:
            points = walk(overlaps, np.array(0), steps[across], shape[across] - 1)
            frames = np.tile(np.eye(overlaps.num_bands, dtype=complex), (len(points), 1, 1))
            phases, _ = eig_unitary(transport(overlaps, frames, points, steps[along], shape[along])[-1])
            found.append(Obstruction(f"transport along axis {along + 1}", (across,), phases, "none"))
    return found


def _draw_points(
    axes: Any, coordinates: list[np.ndarray], phases: np.ndarray, along: tuple[int, ...]
) -> None:
    # Points, not lines: a line would draw a jump of the branch as if it were a steep slope.
    if coordinates:
        axes.plot(coordinates[0], phases, ".", markersize=np.clip(200 / len(phases), 2, 7))
        axes.set_xlabel(k_label(along[0]))
    else:
        axes.plot(np.arange(phases.size) + 1, phases.ravel(), "o")
        axes.set(xlabel="eigenvalue", xlim=(0.5, phases.size + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for cut in (-np.pi, np.pi):
        axes.axhline(cut, color="grey", linestyle=":", linewidth=1)
    axes.set_ylabel("phase (dotted: ±π)")


def _draw_sheets(
    axes: Any, coordinates: list[np.ndarray], phases: np.ndarray, along: tuple[int, ...]
) -> None:
    count = phases.shape[-1]
    grid = np.meshgrid(*coordinates, indexing="ij")
    for colour, sheet in enumerate(np.linspace(0, count - 1, min(count, MOST_SHEETS)).round().astype(int)):
        axes.plot_surface(*grid, phases[..., sheet], color=f"C{colour}", alpha=0.75, linewidth=0)
    margin = max(0.1 - np.ptp(phases), 0.0) / 2
    axes.set(xlabel=k_label(along[0]), ylabel=k_label(along[1]), zlabel="phase")
    axes.set(
        xticks=(-0.5, 0, 0.5), yticks=(-0.5, 0, 0.5), zlim=(phases.min() - margin, phases.max() + margin)
    )
    axes.view_init(elev=14, azim=-55)
    axes.set_box_aspect(None, zoom=0.9)
