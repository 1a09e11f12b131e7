"""The same bands on every second k-point, where a search costs an eighth, and the way back from there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..mesh import Mesh
from ..numerics.linalg import adjoint
from ..overlaps import Overlaps
from ..stencil import Stencil

# An axis is halved if it has at least this many points.
SHORTEST_AXIS = 8


@dataclass(frozen=True, eq=False)
class Coarse:
    """Every second plane of a mesh. Along an odd axis the last step is a short one.

    The coarse overlaps pretend that all steps are equal, which bends the zone a little. Their minima are
    therefore only starts for the true ones.
    """

    overlaps: Overlaps
    fine: Overlaps
    kept: np.ndarray
    """The index on the fine mesh of each coarse point."""

    def refine(self, gauge: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Return frames on the fine mesh, not orthonormal: between two points, their mean transport."""
        fine, known = self.fine, self.kept
        reduced = centres @ np.linalg.inv(self.overlaps.cell)
        frames = np.zeros((fine.mesh.size, *gauge.shape[1:]), complex)
        # The phase on a link is that of its length, so it must follow the points back to their true places.
        moves = self.overlaps.mesh.kpoints - (fine.mesh.kpoints[known] - fine.mesh.origin)
        frames[known] = gauge * np.exp(2j * np.pi * moves @ reduced.T)[:, None]
        for axis in np.flatnonzero(np.not_equal(fine.mesh.shape, self.overlaps.mesh.shape)):
            step = np.eye(3, dtype=int)[axis]
            ahead, behind = fine.mesh.shifted(step), fine.mesh.shifted(-step)
            between = ahead[known][~np.isin(ahead[known], known, kind="table")]
            half = np.exp(2j * np.pi * reduced[:, axis] / fine.mesh.shape[axis]) / 2
            frames[between] = fine.along(step, between) @ frames[ahead[between]] * half
            frames[between] += fine.along(-step, between) @ frames[behind[between]] * half.conj()
            known = np.concatenate([known, between])
        return frames


def coarsen(fine: Overlaps, smallest: int) -> Coarse | None:
    """Return the bands on a mesh half as fine, or None below `smallest` points or if no weights fit there."""
    sizes = np.array(fine.mesh.shape)
    strides = np.where(sizes >= SHORTEST_AXIS, 2, 1)
    if fine.mesh.size < smallest or strides.max() == 1:
        return None
    mesh = Mesh.regular((-(-sizes // strides)).tolist())
    # In this cell the steps are exact multiples of the fine ones, so that their shells stay whole.
    cell = fine.cell * (sizes / strides / mesh.shape)[:, None]
    try:
        stencil = Stencil.from_steps(cell, mesh.shape, fine.stencil.steps)
    except InputError:
        return None
    if stencil.weights.min() < 0 <= fine.stencil.weights.min():
        return None
    places = np.indices(mesh.shape).reshape(3, -1).T
    kept = np.ravel_multi_index(tuple((places * strides).T), fine.mesh.shape)
    matrices = np.empty((len(stencil.steps), mesh.size, *fine.matrices.shape[2:]), complex)
    for links, step in zip(matrices, stencil.steps, strict=True):
        turns, ends = np.divmod(places + step, mesh.shape)
        rests = turns * sizes + (ends - places) * strides - step
        for rest in set(map(tuple, rests.tolist())):
            chosen = (rests == rest).all(axis=1)
            links[chosen] = _join(fine, kept[chosen], step, np.array(rest))
    return Coarse(Overlaps(cell, mesh, stencil, matrices), fine, kept)


def _join(fine: Overlaps, points: np.ndarray, step: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Estimate the overlaps over two steps.

    The weight that leaves the bands grows as the square of the distance, but a product only doubles it.
    The factor in the middle doubles it again.
    """
    first = fine.along(step, points)
    if not rest.any():
        return first
    second = fine.along(rest, fine.mesh.shifted(step)[points])
    return first @ ((adjoint(first) @ first + second @ adjoint(second)) / 2) @ second
