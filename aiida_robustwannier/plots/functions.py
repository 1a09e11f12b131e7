"""Wannier functions in real space: their shape, their isosurfaces, and where they lie."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from ..core.errors import InputError
from ..models.states import Field
from .canvas import axes_or_new, new_figure, panel
from .surface import find_isosurface

# A logarithmic picture of a function ends at this share of its peak.
FLOOR = 1e-7
LIGHT = np.array([0.3, -0.6, 0.74])
# Atoms are bonded in the picture where their distance is within this factor of the shortest.
BOND_SLACK = 1.15


def plot_function(function: Field, axes: Any = None, block: int = 1) -> Figure:
    """Draw `States.wannier_function`: a curve, a map of |w| on a logarithmic scale, or isosurfaces.

    A map shows the largest |w| in each square of `block` points a side. One block a cell shows the decay
    without the moiré of the oscillations.
    """
    if function.values.ndim == 3:
        return plot_isosurface(function.values.real, function.origin, function.voxel, axes=axes)
    axes, points = axes_or_new(axes), function.points
    if function.values.ndim == 1:
        axes.plot(points[:, 0], function.values.real, label="Re w")
        axes.plot(points[:, 0], function.values.imag, "--", label="Im w")
        axes.set(xlabel="x (Å)", ylabel="w")
        axes.legend(frameon=False)
    else:
        squares = sliding_window_view(np.abs(function.values), (block, block))[::block, ::block]
        middles = sliding_window_view(points, (block, block), (0, 1))[::block, ::block].mean(axis=(3, 4))
        peak = squares.max()
        sizes, norm = squares.max(axis=(2, 3)).clip(FLOOR * peak), LogNorm(FLOOR * peak, peak)
        image = axes.pcolormesh(
            *np.moveaxis(middles, -1, 0), sizes, shading="nearest", norm=norm, cmap="magma"
        )
        axes.set(xlabel="x (Å)", ylabel="y (Å)", aspect="equal")
        axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label="|w|")
    return axes.get_figure(root=True)


def plot_isosurface(
    values: np.ndarray,
    origin: ArrayLike,
    voxel: ArrayLike,
    level: float = 0.2,
    atoms: ArrayLike | None = None,
    axes: Any = None,
) -> Figure:
    """Draw where real values (n1, n2, n3) equal ± level times their peak, in red and blue.

    `values[i, j, l]` lies at origin + (i, j, l) @ voxel. Of `atoms` (n, 3), those nearby are drawn too.
    """
    peak, steps = np.abs(values).max(), np.asarray(voxel, float)
    if values.ndim != 3 or min(values.shape) < 2 or not 0 < level < 1 or not np.ptp(values) > 0:
        raise InputError("an isosurface needs varying values on a grid in space, and a level between 0 and 1")
    sheets = [find_isosurface(sign * values, level * peak) for sign in (1, -1)]
    triangles = np.concatenate(sheets)
    if not len(triangles):
        raise InputError(
            f"the values never fall to {level:g} of their peak; raise the level or widen the box"
        )
    colours = np.repeat([to_rgb("tab:red"), to_rgb("tab:blue")], [len(sheet) for sheet in sheets], axis=0)
    colours *= _shade(values, triangles.mean(axis=1), steps)[:, None]
    triangles = np.asarray(origin) + triangles @ steps
    axes = axes_or_new(axes, solid=True)
    axes.add_collection3d(Poly3DCollection(triangles, facecolors=colours, linewidths=0, antialiased=False))
    lowest, highest = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    middle, radius = (lowest + highest) / 2, 0.55 * (highest - lowest).max()
    if atoms is not None:
        places = np.reshape(atoms, (-1, 3))
        _draw_atoms(axes, places[np.abs(places - middle).max(axis=1) < 1.2 * radius])
    _frame_cube(axes, middle, radius)
    return axes.get_figure(root=True)


def plot_centres(cell: np.ndarray, centres: ArrayLike, spreads: ArrayLike) -> Figure:
    """Draw each function's spread, and its centre among the lattice vectors."""
    figure, places, sizes = new_figure(2), np.asarray(centres), np.asarray(spreads)
    bars, space = panel(figure, 0, 2), panel(figure, 1, 2, solid=True)
    colours = [f"C{index % 10}" for index in range(len(sizes))]
    bars.bar(np.arange(len(sizes)) + 1, sizes, color=colours)
    bars.set(xlabel="function", ylabel="spread (Å²)", title=f"Ω = {sizes.sum():.4f} Å²")
    bars.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    space.scatter(*places.T, color=colours, s=40, depthshade=False)
    for axis, vector in enumerate(cell):
        space.plot(*np.transpose([np.zeros(3), vector]), color="grey")
        space.text(*vector, f"$a_{axis + 1}$")
    points = np.vstack([places, cell, np.zeros(3)])
    _frame_cube(space, (points.min(axis=0) + points.max(axis=0)) / 2, 0.55 * np.ptp(points, axis=0).max())
    space.set_title("centres")
    return figure


def _shade(values: np.ndarray, points: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Return the brightness at points of the grid. The gradient is a smoother normal than a triangle's."""
    slopes = np.column_stack([map_coordinates(slope, points.T, order=1) for slope in np.gradient(values)])
    normals = slopes @ np.linalg.inv(voxel).T
    return 0.45 + 0.55 * np.abs(normals @ LIGHT) / (np.linalg.norm(normals, axis=1) + np.finfo(float).tiny)


def _draw_atoms(axes: Any, atoms: np.ndarray) -> None:
    axes.computed_zorder = False
    axes.scatter(*atoms.T, color="black", s=25, zorder=3)
    first, second = np.triu_indices(len(atoms), 1)
    lengths = np.linalg.norm(atoms[first] - atoms[second], axis=1)
    for bond in np.flatnonzero(lengths < BOND_SLACK * lengths.min(initial=np.inf)):
        axes.plot(*atoms[[first[bond], second[bond]]].T, color="black", linewidth=0.8, alpha=0.6, zorder=3)


def _frame_cube(axes: Any, middle: np.ndarray, radius: float) -> None:
    for name, centre in zip("xyz", middle, strict=True):
        axes.set(**{f"{name}label": f"{name} (Å)", f"{name}lim": (centre - radius, centre + radius)})
        getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(4))
    axes.set_box_aspect((1, 1, 1), zoom=0.88)
