"""A continuous frame from the overlaps alone (the paper's Appendix, in up to three dimensions)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.linalg import adjoint
from ..overlaps import Overlaps
from ..result import Construction, Obstruction
from ..transport import transport, walk
from .homotopy import contract
from .logarithm import periodic_logarithm


def construct(
    overlaps: Overlaps,
    rng: np.random.Generator,
    *,
    axes: Sequence[int] = (0, 1, 2),
    start: int = 0,
    homotopy: bool = False,
) -> Construction:
    """Grow a frame from the mesh index `start` to a line, a plane and the zone, along `axes` in turn.

    The frame is continuous whenever the Chern numbers vanish and the mesh resolves the bands.
    `homotopy` contracts each obstruction even where it has a logarithm, which gives another frame.
    """
    shape = overlaps.mesh.shape
    points, frames = np.array(start), np.eye(overlaps.num_bands, dtype=complex)
    obstructions = []
    for stage, axis in enumerate(axes):
        step, times = np.eye(3, dtype=int)[axis], np.arange(shape[axis]) / shape[axis]
        carried = transport(overlaps, frames, points, step, shape[axis])
        obstruction = adjoint(frames) @ carried[-1]
        logarithm, exists = periodic_logarithm(obstruction)
        use_logarithm = stage == 0 or shape[axis] == 1 or (exists and not homotopy)
        correction = logarithm.powers(times) if use_logarithm else contract(obstruction, times, rng)
        frames = carried[:-1] @ adjoint(correction)
        if stage == 0:
            # The eigenbasis of the first obstruction separates the centres along its axis.
            frames = frames @ logarithm.vectors
        if shape[axis] > 1:
            method = "logarithm" if use_logarithm else "homotopy"
            obstructions.append(_record(logarithm.phases, axis, list(axes[:stage])[::-1], method))
        points = walk(overlaps, points, step, shape[axis] - 1)
    frame = np.empty((overlaps.mesh.size, *frames.shape[-2:]), complex)
    frame[points] = frames
    return Construction(frame, obstructions)


def _record(phases: np.ndarray, axis: int, grid_axes: list[int], method: str) -> Obstruction:
    """Return the phases with their grid's axes in rising order, leaving out those of one point."""
    varying = sorted(other for other, size in zip(grid_axes, phases.shape, strict=False) if size > 1)
    ordered = np.sort(phases, axis=-1).transpose(*np.argsort(grid_axes), -1)
    squeezed = ordered.reshape(*(size for size in ordered.shape[:-1] if size > 1), -1)
    return Obstruction(f"transport along axis {axis + 1}", tuple(varying), squeezed, method)
