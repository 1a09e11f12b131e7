"""A uniform k-mesh, and the place of each listed k-point on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

# Two k-points typed with two decimals can differ from their true separation by this much.
ROUNDING = 0.0101
# On a fine mesh that would reach the next point, so it is capped at this share of a step.
ROUNDING_IN_STEPS = 0.15


def format_kpoint(kpoint: ArrayLike) -> str:
    """Return a reduced k-point as it appears in messages."""
    return "(" + ", ".join(f"{round(float(x), 5) + 0.0:g}" for x in np.ravel(kpoint)) + ")"


@dataclass(frozen=True, eq=False)
class Mesh:
    """The points k = origin + (i, j, l) / shape, in reduced coordinates.

    Arrays over k in `core` are in *mesh order*: (i, j, l) flattened with l fastest, so that
    `array.reshape(*shape, ...)` lays them on the zone. Files are in the order of `listed`.
    """

    shape: tuple[int, int, int]
    origin: np.ndarray
    """(3,) The first point. It is exactly zero when the mesh holds Γ."""
    order: np.ndarray
    """(nk,) The mesh index of each listed k-point: `array[order]` is in the listed order."""
    listed: np.ndarray
    """(nk, 3) The k-points as the input lists them, with rounding errors removed."""

    @classmethod
    def regular(cls, shape: Sequence[int], shift: ArrayLike = (0.0, 0.0, 0.0)) -> Mesh:
        """Return the mesh listed in mesh order, moved from Γ by `shift` steps."""
        if len(shape) != 3 or any(n < 1 or n != int(n) for n in shape):
            raise InputError(f"the mesh {tuple(shape)} is not three positive integers")
        size = (int(shape[0]), int(shape[1]), int(shape[2]))
        origin = np.asarray(shift, float) % 1.0 / size
        return cls(size, origin, np.arange(prod(size)), origin + _indices(size) / size)

    @classmethod
    def from_kpoints(cls, kpoints: ArrayLike, shape: Sequence[int] | None = None) -> Mesh:
        """Place reduced k-points, in any order and any zone, on a mesh of the given or inferred shape."""
        points = np.asarray(kpoints, float)
        if points.ndim != 2 or points.shape[1] != 3 or not len(points) or not (np.abs(points) < 1e6).all():
            raise InputError("the k-points are not a list of three reduced coordinates each")
        n1, n2, n3 = (_count_planes(x) for x in points.T) if shape is None else map(int, shape)
        size, name = (n1, n2, n3), f"{n1}×{n2}×{n3}"
        if min(size) < 1 or prod(size) != len(points):
            raise InputError(
                f"a {name} mesh has {prod(size)} k-points, but {len(points)} are listed; "
                "list every point of the mesh once, with no reduction by symmetry"
            )
        origin = _find_origin(points, size)
        scaled = (points - origin) * size
        offsets = np.rint(scaled).astype(int)
        astray = np.flatnonzero((np.abs(scaled - offsets) > _slack(size)).any(axis=1))
        if astray.size:
            raise InputError(
                f"k-point {astray[0] + 1}, {format_kpoint(points[astray[0]])}, is not on the {name} mesh "
                "of the others; correct the k-point or the mesh"
            )
        order = np.ravel_multi_index(tuple(offsets.T), size, mode="wrap")
        counts = np.bincount(order, minlength=len(points))
        if counts.max() > 1:
            first, second = np.flatnonzero(order == counts.argmax())[:2]
            missing = origin + _indices(size)[counts.argmin()] / size
            raise InputError(
                f"k-points {first + 1} and {second + 1} are both {format_kpoint(points[first])}, and "
                f"{format_kpoint(missing)} is missing; list every point of the {name} mesh once"
            )
        return cls(size, origin, order, origin + offsets / size)

    @property
    def size(self) -> int:
        """The number of k-points."""
        return len(self.order)

    @cached_property
    def kpoints(self) -> np.ndarray:
        """(nk, 3) The reduced k-points in mesh order, in [0, 1)."""
        return self.origin + _indices(self.shape) / self.shape

    @cached_property
    def opposite(self) -> np.ndarray | None:
        """(nk,) The mesh index of −k, or None where the mesh does not hold it."""
        twice = 2 * self.origin * self.shape
        if not np.allclose(twice, np.rint(twice), atol=1e-9):
            return None
        return self._flatten(-_indices(self.shape) - np.rint(twice).astype(int))

    def locate(self, kpoints: np.ndarray) -> np.ndarray:
        """Return the mesh indices of reduced k-points (n, 3) that lie on the mesh, in any zone."""
        return self._flatten(np.rint((kpoints - self.origin) * self.shape).astype(int))

    def shifted(self, step: ArrayLike) -> np.ndarray:
        """Return (nk,), the mesh index of k + step, for a step of three integers."""
        i, j, m = (
            (np.arange(n) + offset) % n for n, offset in zip(self.shape, np.asarray(step), strict=True)
        )
        return ((i[:, None] * self.shape[1] + j)[..., None] * self.shape[2] + m).ravel()

    def neighbour_table(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return j (nk, nb) and G (nk, nb, 3) with k + step = listed[j] + G, for each listed k-point.

        `steps` are integers, (nb, 3) or (nk, nb, 3).
        """
        reached = _indices(self.shape)[self.order, None] + steps
        index = np.argsort(self.order)[self._flatten(reached.reshape(-1, 3))].reshape(self.size, -1)
        return index, np.rint(self.listed[:, None] + steps / self.shape - self.listed[index]).astype(int)

    def to_mesh_order(self, array: np.ndarray) -> np.ndarray:
        """Return a copy in mesh order of an array whose first axis is in the listed order."""
        return array[np.argsort(self.order)]

    def _flatten(self, offsets: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(offsets.T), self.shape, mode="wrap")


def _indices(shape: tuple[int, int, int]) -> np.ndarray:
    return np.indices(shape).reshape(3, -1).T


def _slack(shape: tuple[int, int, int]) -> np.ndarray:
    """Return how far rounding may move a point along each axis, in steps."""
    return np.minimum(ROUNDING * np.array(shape), ROUNDING_IN_STEPS)


def _find_origin(points: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    """Return the shift that most points share, made exact where it is 0 or half a step within rounding."""
    scaled = points * shape
    mean = np.angle(np.exp(2j * np.pi * scaled).sum(axis=0)) / (2 * np.pi)
    deviation = (scaled - mean + 0.5) % 1.0 - 0.5
    shift = mean + np.sort(deviation, axis=0)[len(points) // 2]
    halves = np.rint(2 * shift) / 2
    scatter = np.minimum(np.ptp(deviation, axis=0), _slack(shape)) + 1e-6
    return np.where(np.abs(shift - halves) <= scatter, halves, shift) % 1.0 / shape


def _count_planes(coordinates: np.ndarray) -> int:
    """Return how many different values, modulo one and up to rounding, the coordinates take."""
    values = np.sort(coordinates % 1.0)
    gaps = np.diff(values, append=values[0] + 1.0)
    return int(np.count_nonzero(gaps > min(ROUNDING, gaps.max() / 3)))
