"""Figures that need no display, and leave the user's pyplot state alone."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

PANEL_INCHES = (4.4, 3.5)


def new_figure(panels: int = 1, columns: int = 3) -> Figure:
    """Return an empty figure with room for the panels."""
    rows, columns = -(-panels // columns), min(panels, columns)
    return Figure((PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")


def panel(figure: Figure, index: int, panels: int, columns: int = 3, *, solid: bool = False) -> Any:
    """Add the axes of one panel, counted from 0, to a figure from `new_figure`."""
    rows, columns = -(-panels // columns), min(panels, columns)
    grid = figure.axes[0].get_gridspec() if figure.axes else figure.add_gridspec(rows, columns)
    assert grid is not None
    return figure.add_subplot(grid[index], projection="3d" if solid else None)


def axes_or_new(axes: Any, *, solid: bool = False) -> Any:
    """Return the given axes, or those of a new figure."""
    return panel(new_figure(), 0, 1, solid=solid) if axes is None else axes


def k_label(axis: int) -> str:
    """Return the label of a reduced coordinate, counted from 0."""
    return f"$k_{axis + 1}$"
