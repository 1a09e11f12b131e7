"""A continuous frame with u(−k) = T u(k), for real Wannier functions (the paper's sections 3 to 5)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..errors import NotRealError
from ..mesh import Mesh, format_kpoint
from ..numerics.linalg import adjoint, polar
from ..overlaps import Overlaps
from ..result import Construction, Obstruction
from ..stencil import Stencil
from ..symmetry.time_reversal import TimeReversal
from ..transport import transport, walk
from .logarithm import Logarithm, periodic_logarithm
from .symmetric_logarithm import followed_logarithm, reflect, relaxed_logarithms, remove_logarithm

PARTS = ("corner", "edges", "face")


def construct_real(
    overlaps: Overlaps,
    time_reversal: TimeReversal,
    rng: np.random.Generator,
    *,
    axes: Sequence[int] = (2, 1, 0),
) -> Construction:
    """Grow a real frame from Γ to a line, a plane and the zone, along `axes` in turn.

    `time_reversal` must be that of these overlaps, in their gauge. Raises NotRealError with the reason
    where no real functions exist or the mesh cannot be used.
    """
    sewing = require_real(overlaps, time_reversal)
    shape = overlaps.mesh.shape
    frame = np.empty_like(sewing)
    frame[0] = periodic_logarithm(sewing[0])[0].powers(np.array(0.5))
    points, obstructions = np.array(0), []
    periodic = [axis for axis in axes if shape[axis] > 1]
    for stage, axis in enumerate(periodic or axes[:1]):
        step, size = np.eye(3, dtype=int)[axis], shape[axis]
        path = walk(overlaps, points, step, size - 1)
        carried = transport(overlaps, frame[points], points, step, (size + 1) // 2)
        half, rest = path[: size // 2 + 1], path[size // 2 + 1 :]
        frame[half] = carried[: len(half)]
        # On an odd mesh the two halves meet one step beyond the last point of the first.
        seam = path[(size + 1) // 2 % size]
        obstruction = adjoint(carried[-1]) @ _image(overlaps.mesh, sewing, frame, seam)
        logarithms, phases = _remove_in_stages(polar(obstruction + reflect(obstruction)), rng)
        for logarithm in logarithms:
            frame[half] = frame[half] @ logarithm.powers(np.arange(len(half)) / size)
        if stage == 0:
            # The eigenbasis of the first obstruction separates the centres along its axis, and is real.
            frame[half] = frame[half] @ np.linalg.eigh(logarithms[0].matrices().real)[1]
        frame[rest] = _image(overlaps.mesh, sewing, frame, rest)
        obstructions += _record(phases, axis, periodic[:stage][::-1]) if periodic else []
        points = path
    return Construction(frame.real.astype(complex) if overlaps.gamma_only else frame, obstructions)


def require_real(overlaps: Overlaps, time_reversal: TimeReversal) -> np.ndarray:
    """Return the unitary sewing matrices, or raise NotRealError with the reason why they are of no use."""
    mesh = overlaps.mesh
    if time_reversal.square == 0:
        raise NotRealError(
            "no real functions exist: these bands break time reversal. That is expected of a "
            "magnet; otherwise converge the wavefunctions further, and keep degenerate bands together"
        )
    if time_reversal.square == -1:
        raise NotRealError(
            "no real functions exist: time reversal squares to −1, as it does for spinors, so each "
            "function has a Kramers partner instead; ask for complex functions"
        )
    if mesh.origin.any():
        raise NotRealError(
            f"the real construction starts at Γ, but the mesh is shifted by {format_kpoint(mesh.origin)}; "
            "use a mesh that holds Γ, or ask for complex functions"
        )
    if time_reversal.sewing is None:
        raise NotRealError(
            "the mesh cannot tell whether time reversal holds, because the bands at neighbouring k-points "
            "hardly overlap; use a finer mesh, and check that the bands are isolated"
        )
    return polar(time_reversal.sewing)


def symmetric_logarithms(unitaries: np.ndarray, rng: np.random.Generator) -> tuple[list[Logarithm], bool]:
    """Return logarithms that remove a family as in `symmetric_logarithm`, and whether following did it.

    The relaxed form needs U(k) = W(k) W(−k)ᵀ, and such a W is a real frame one dimension down.
    """
    followed, solves = followed_logarithm(unitaries)
    if solves:
        return [followed], True
    mesh = Mesh.regular((*unitaries.shape[:-2], 1, 1)[:3])
    stencil = Stencil.from_steps(np.eye(3), mesh.shape, np.eye(3, dtype=int))
    flat = unitaries.reshape(mesh.size, *unitaries.shape[-2:])
    # The mean of the constant connection and of its image under the symmetry has the symmetry.
    links = [
        (np.eye(flat.shape[-1]) + flat @ adjoint(flat[mesh.shifted(step)])) / 2 for step in stencil.steps
    ]
    family = Overlaps(np.eye(3), mesh, stencil, np.array(links))
    root = construct_real(family, TimeReversal(1, flat.swapaxes(1, 2)), rng).frame
    return relaxed_logarithms(root.reshape(unitaries.shape), rng), False


def _image(mesh: Mesh, sewing: np.ndarray, frame: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return T u(−k) in the basis at k, for the mesh indices `points`."""
    sources = np.asarray(mesh.opposite)[points]
    return sewing[sources] @ frame[sources].conj()


def _remove_in_stages(
    obstruction: np.ndarray, rng: np.random.Generator
) -> tuple[list[Logarithm], list[tuple[np.ndarray, str]]]:
    """Remove an obstruction (*grid, n, n) at the corner, then on the edges, then on the face.

    Returns the logarithms on the whole grid, and for each stage the phases before it and its method.
    """
    grid = obstruction.shape[:-2]
    every = tuple(range(len(grid)))
    # An odd axis has no point at 1/2, so its other invariant point, 0, serves as the corner.
    corner = tuple(0 if size % 2 else size // 2 for size in grid)

    def roll(array: np.ndarray, sign: int) -> np.ndarray:
        return np.roll(array, sign * np.array(corner), every) if grid else array

    left, logarithms, stages = roll(obstruction, -1), [], []
    for dimension in range(len(grid) + 1):
        before, followed = left, True
        for free in combinations(every, dimension):
            part = left[tuple(slice(None) if axis in free else 0 for axis in every)]
            found, simple = symmetric_logarithms(part, rng) if free else ([periodic_logarithm(part)[0]], True)
            followed &= simple
            for logarithm in found:
                logarithms.append(_spread(logarithm, free, grid))
                left = remove_logarithm(left, logarithms[-1])
        shown = followed_logarithm(before)[0] if dimension else periodic_logarithm(before)[0]
        stages.append((roll(shown.phases, 1), "logarithm" if followed else "several logarithms"))
    return [Logarithm(roll(each.phases, 1), roll(each.vectors, 1)) for each in logarithms], stages


def _spread(logarithm: Logarithm, free: tuple[int, ...], grid: tuple[int, ...]) -> Logarithm:
    """Return a logarithm over the axes `free` of the grid as one that is constant along the others."""
    constant = tuple(axis for axis in range(len(grid)) if axis not in free)
    return Logarithm(np.expand_dims(logarithm.phases, constant), np.expand_dims(logarithm.vectors, constant))


def _record(stages: list[tuple[np.ndarray, str]], axis: int, grid_axes: list[int]) -> list[Obstruction]:
    """Return the stages of one axis, each with its grid's axes in rising order."""
    names = (*PARTS[: len(stages) - 1], "edge") if len(stages) == 2 else PARTS
    return [
        Obstruction(
            f"axis {axis + 1}, before fixing the {name}",
            tuple(sorted(grid_axes)),
            np.sort(phases, axis=-1).transpose(*np.argsort(grid_axes), -1),
            method,
        )
        for name, (phases, method) in zip(names, stages, strict=False)
    ]
