"""Maps over the Brillouin zone: the frame, its roughness, and the vortices of a projection."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..core.mesh import Mesh
from ..core.overlaps import Overlaps
from ..core.projection import Projection
from ..core.spread import settle_centres
from ..models.states import Field
from .canvas import axes_or_new, k_label, new_figure, panel

# A logarithmic scale shows this share of its largest value and no less.
FLOOR = 1e-6


def plot_frame(frame: Field, extent: float = 1.5, axes: Any = None) -> Figure:
    """Draw the real part of `States.frame` for |k_i| ≤ extent; in three dimensions, on the plane k2 = 0."""
    axes = axes_or_new(axes)
    lines = [frame.origin[i] + frame.voxel[i, i] * np.arange(n) for i, n in enumerate(frame.values.shape)]
    shown = [0, 2] if len(lines) == 3 else list(range(len(lines)))
    kept = [
        np.flatnonzero(np.abs(line) <= extent + 1e-9) if i in shown else np.abs(line).argmin(keepdims=True)
        for i, line in enumerate(lines)
    ]
    values = frame.values[np.ix_(*kept)].real.reshape([len(kept[i]) for i in shown])
    _draw_map(axes, [lines[i][kept[i]] for i in shown], values, shown, "mean of Re $u_k$", cmap="turbo")
    return axes.get_figure(root=True)


def plot_roughness(overlaps: Overlaps, gauge: np.ndarray) -> Figure:
    """Draw how fast a frame turns at each k: the share of each k-point in Ω, which a vortex makes peak.

    A crystal gets three maps, each of the largest value along the remaining axis.
    """
    rotated = overlaps.rotated(gauge)
    diagonals = rotated.matrices.diagonal(axis1=-2, axis2=-1)
    _, phases = settle_centres(rotated, diagonals)
    links = np.abs(overlaps.stencil.weights)[:, None] * (1 - np.abs(diagonals) ** 2 + phases**2).sum(axis=-1)
    arriving = np.take_along_axis(links, np.argsort(overlaps.neighbours, axis=1), axis=1)
    density = (links + arriving).sum(axis=0).clip(0) / 2
    views = _list_views(overlaps.mesh)
    figure = new_figure(len(views))
    for index, view in enumerate(views):
        lines, values = _flatten(overlaps.mesh, density, view, np.max)
        axes = panel(figure, index, len(views))
        _draw_map(axes, lines, values, view, "spread at k (Å²)", vmin=0, vmax=max(density.max(), FLOOR))
        if len(views) > 1:
            axes.set_title(f"largest along {k_label(3 - sum(view))}", fontsize="medium")
    return figure


def plot_vortices(mesh: Mesh, projection: Projection) -> Figure:
    """Draw the smallest eigenvalue of A†A and the vortices. A crystal also gets its vortex lines in space."""
    views, least = _list_views(mesh), projection.least_eigenvalues
    top = max(least.max(), np.finfo(float).eps)
    least = least.clip(FLOOR * top)
    vortices = (projection.vortices + 0.5) % 1.0 - 0.5
    panels = len(views) + (len(views) > 1)
    figure = new_figure(panels, columns=2)
    for index, view in enumerate(views):
        axes = panel(figure, index, panels, columns=2)
        lines, values = _flatten(mesh, least, view, np.min)
        norm = LogNorm(min(least.min(), top / 10), top)
        _draw_map(axes, lines, values, view, "smallest eigenvalue of A†A", norm=norm)
        if len(view) == 2:
            axes.plot(
                *vortices.T[view], "o", color="red", fillstyle="none", markersize=9 if panels == 1 else 3
            )
        else:
            axes.vlines(vortices[:, view[0]], 0, top, color="red")
        if len(views) > 1:
            axes.set_title(f"least along {k_label(3 - sum(view))}", fontsize="medium")
    if len(views) > 1:
        _draw_in_space(panel(figure, len(views), panels, columns=2, solid=True), vortices)
    figure.suptitle("vortices in red" if len(vortices) else "no vortices")
    return figure


def _draw_in_space(axes: Any, vortices: np.ndarray) -> None:
    axes.scatter(*vortices.T, color="red", s=6)
    for axis, name in enumerate("xyz"):
        axes.set(**{f"{name}label": k_label(axis), f"{name}lim": (-0.5, 0.5), f"{name}ticks": (-0.4, 0, 0.4)})
    axes.set_box_aspect((1, 1, 1), zoom=0.9)


def _list_views(mesh: Mesh) -> list[list[int]]:
    """Return the axes of each map: three planes of a crystal, or the axes that have several k-points."""
    extended = [axis for axis in range(3) if mesh.shape[axis] > 1]
    return [[0, 1], [0, 2], [1, 2]] if len(extended) == 3 else [extended or [0]]


def _flatten(
    mesh: Mesh, values: np.ndarray, view: list[int], reduce: Any
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return coordinates around Γ, and the values there reduced over the axes that are not in view."""
    flat = reduce(values.reshape(mesh.shape), axis=tuple(set(range(3)) - set(view)))
    steps = [np.arange(-(mesh.shape[axis] // 2), mesh.shape[axis] // 2 + 1) for axis in view]
    lines = [mesh.origin[axis] + step / mesh.shape[axis] for axis, step in zip(view, steps, strict=True)]
    return lines, flat[np.ix_(*(step % size for step, size in zip(steps, flat.shape, strict=True)))]


def _draw_map(
    axes: Any, lines: list[np.ndarray], values: np.ndarray, view: list[int], label: str, **style: Any
) -> None:
    axes.set_xlabel(k_label(view[0]))
    if len(view) == 1:
        axes.plot(lines[0], values, ".-")
        axes.update_datalim([(0, 0)])
        axes.autoscale_view()
        axes.set_ylabel(label)
        return
    image = axes.pcolormesh(*lines, values.T, shading="nearest", **style)
    axes.set(ylabel=k_label(view[1]), aspect="equal")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)
