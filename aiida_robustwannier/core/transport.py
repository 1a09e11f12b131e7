"""Parallel transport of frames along a reciprocal axis (the paper's propagation step)."""

from __future__ import annotations

import numpy as np

from .numerics.linalg import adjoint, polar
from .overlaps import Overlaps


def transport(
    overlaps: Overlaps, frames: np.ndarray, points: np.ndarray, step: np.ndarray, count: int
) -> np.ndarray:
    """Carry frames (..., bands, n) from the mesh indices `points` (...) through `count` steps.

    Returns (count + 1, ..., bands, n), starting with `frames`. Each step makes U(k)† M U(k+b)
    Hermitian and positive, which is the smallest change that stays in the bands.
    """
    path = walk(overlaps, points, step, count)[:-1]
    links = adjoint(polar(overlaps.along(step, path.ravel())))
    links = links.reshape(*path.shape, *links.shape[-2:])
    carried = np.empty((count + 1, *frames.shape), complex)
    carried[0] = frames
    for index, link in enumerate(links):
        np.matmul(link, carried[index], out=carried[index + 1])
    return carried


def walk(overlaps: Overlaps, points: np.ndarray, step: np.ndarray, count: int) -> np.ndarray:
    """Return (count + 1, ...), the mesh indices that `count` steps from `points` pass through."""
    following = overlaps.mesh.shifted(step)
    path = [np.asarray(points)]
    for _ in range(count):
        path.append(following[path[-1]])
    return np.array(path)
