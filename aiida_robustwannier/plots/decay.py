"""How fast Wannier functions fall off with distance."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.overlaps import Overlaps
from ..models.states import Field
from .canvas import axes_or_new

BINS = 60
# Values below this are rounding, and would only stretch the axis.
FLOOR = 1e-13


def plot_decay(curves: Mapping[str, tuple[np.ndarray, np.ndarray]], label: str, axes: Any = None) -> Figure:
    """Draw (distances, sizes) for each label on a logarithmic scale, where exponential decay is straight."""
    axes = axes_or_new(axes)
    for name, (distances, sizes) in curves.items():
        axes.semilogy(distances, sizes.clip(FLOOR), ".-", linewidth=0.7, label=name)
    axes.set(xlabel="distance (Å)", ylabel=label)
    axes.legend(fontsize="small", frameon=False)
    return axes.get_figure(root=True)


def function_decay(function: Field, width: float, axis: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return distances from the middle of the box, and the largest |w| in shells of the given width.

    With `axis`, only points within that width of the line along that lattice vector count.
    """
    points = function.points.reshape(-1, function.values.ndim)
    points -= points.mean(axis=0)
    distances = np.linalg.norm(points, axis=1)
    heights = (np.array(function.values.shape) - 1) / np.linalg.norm(np.linalg.inv(function.voxel), axis=0)
    inside = distances < heights.min() / 2
    if axis is not None:
        along = points @ function.voxel[axis] / np.linalg.norm(function.voxel[axis])
        inside &= distances**2 - along**2 <= width**2
    return _envelope(distances[inside], np.abs(function.values).ravel()[inside], width)


def position_decay(
    overlaps: Overlaps, gauge: np.ndarray, centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return distances between two functions, and the largest |⟨w|r|w′⟩| in Å near each distance.

    The overlaps hold no function in real space, but their transform over k is ⟨w|exp(−ib·r)|w′⟩.
    """
    mesh, size = overlaps.mesh, gauge.shape[-1]
    squares = np.zeros((mesh.size, size, size))
    for weight, matrices in zip(overlaps.stencil.weights, overlaps.rotated(gauge).matrices, strict=True):
        moments = np.fft.fftn(matrices.reshape(*mesh.shape, size, size), axes=(0, 1, 2), norm="forward")
        squares += abs(weight) * np.abs(moments.reshape(squares.shape)) ** 2
    squares[0, range(size), range(size)] = 0  # That is the function's norm, not a tail.
    cells = np.indices(mesh.shape).reshape(3, -1).T[:, None]
    reduced = centres @ np.linalg.inv(overlaps.cell)
    distances = np.stack([_shortest(overlaps, cells + reduced - centre) for centre in reduced], axis=1)
    return _envelope(distances.ravel(), np.sqrt(squares).ravel(), max(distances.max(), 1e-3) / BINS)


def _shortest(overlaps: Overlaps, separations: np.ndarray) -> np.ndarray:
    """Return the lengths of reduced separations, each at its nearest image in the mesh's supercell."""
    shape = np.array(overlaps.mesh.shape)
    vectors = (separations - shape * np.rint(separations / shape)) @ overlaps.cell
    images = np.array(list(product((-1, 0, 1), repeat=3))) * shape @ overlaps.cell
    gains = (2 * vectors @ images.T + (images**2).sum(axis=1)).min(axis=-1)
    return np.sqrt(((vectors**2).sum(axis=-1) + gains).clip(0))


def _envelope(distances: np.ndarray, sizes: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance and the size of the largest entry in each shell that is not empty."""
    shells = (distances / width).astype(int)
    order = np.lexsort((-sizes, shells))
    largest = order[np.diff(shells[order], prepend=-1) > 0]
    largest = largest[sizes[largest] > 0]
    return distances[largest], sizes[largest]
