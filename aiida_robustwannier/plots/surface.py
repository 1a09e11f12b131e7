"""The triangles of an isosurface, by marching tetrahedra."""

from __future__ import annotations

from itertools import permutations

import numpy as np

# The six tetrahedra of a cube: each walks from one corner to the opposite one, an axis at a time.
TETRAHEDRA = np.array(
    [np.cumsum([[0, 0, 0], *order], axis=0) for order in permutations(np.eye(3, dtype=int))]
)
# With the corners in rising order of value: how many lie below the level, and the edges of a triangle.
CUTS = (
    (1, ((0, 1), (0, 2), (0, 3))),
    (2, ((0, 2), (0, 3), (1, 3))),
    (2, ((0, 2), (1, 3), (1, 2))),
    (3, ((0, 3), (1, 3), (2, 3))),
)


def find_isosurface(values: np.ndarray, level: float) -> np.ndarray:
    """Return (triangles, 3 corners, 3), in units of the grid's steps, where the values equal the level."""
    below = np.lib.stride_tricks.sliding_window_view(values < level, (2, 2, 2)).sum(axis=(3, 4, 5))
    cubes = np.argwhere((below > 0) & (below < 8))
    corners = (cubes[:, None, None] + TETRAHEDRA).reshape(-1, 4, 3)
    heights = values[tuple(np.moveaxis(corners, -1, 0))] - level
    order = heights.argsort(axis=1)
    corners, heights = np.take_along_axis(corners, order[..., None], 1), np.take_along_axis(heights, order, 1)
    triangles = []
    for count, edges in CUTS:
        low, high = np.transpose(edges)
        cut = (heights < 0).sum(axis=1) == count
        points, rise = corners[cut], heights[cut]
        share = rise[:, low] / (rise[:, low] - rise[:, high])
        triangles.append(points[:, low] + share[..., None] * (points[:, high] - points[:, low]))
    return np.concatenate(triangles)
