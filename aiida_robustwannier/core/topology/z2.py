"""The Z2 invariants of bands whose time reversal squares to −1.

Half of an invariant plane lies between two invariant lines. The sewing matrices fix half the Berry
phase of each line modulo 2π, and ν says whether the difference misses half the flux between them by π
(Fu and Kane, Phys. Rev. B 74, 195312; on a mesh, Fukui and Hatsugai, J. Phys. Soc. Jpn. 76, 053702).
"""

from __future__ import annotations

import numpy as np

from ..numerics.linalg import wrap
from ..overlaps import Overlaps
from ..symmetry.time_reversal import TimeReversal, has_weak_link
from .chern import FLUX_MARGIN, PLANES

# Below this singular value noise decides the phase of a link: the bands touch, or the mesh skips a turn.
SINGULAR_LINK = 1e-3


def z2_invariants(overlaps: Overlaps, time_reversal: TimeReversal) -> list[int] | None:
    """Return [ν] for a sheet or [ν0, ν1, ν2, ν3] for a crystal, with νi for the plane k_i = 1/2.

    The result is None unless T² = −1 and the mesh holds the invariant points and resolves the bands.
    """
    shape = np.array(overlaps.mesh.shape)
    periodic = shape > 1
    if time_reversal.square != -1 or time_reversal.sewing is None or periodic.sum() < 2:
        return None
    if (shape[periodic] % 2).any() or overlaps.mesh.origin[periodic].any():
        return None
    if has_weak_link(overlaps, SINGULAR_LINK):
        return None
    invariants = [
        [_plane_invariant(overlaps, time_reversal.sewing, plane, height) for height in sorted({0, size // 2})]
        for plane, size in zip(PLANES, shape, strict=True)
        if periodic[list(plane)].all()
    ]
    known = [[value for value in family if value is not None] for family in invariants]
    # Each pair of parallel planes gives ν0. They differ only where the gap closes between mesh points.
    strong = {sum(family) % 2 for family in known}
    if known != invariants or len(strong) > 1:
        return None
    return [*strong, *(family[1] for family in known if len(family) > 1)]


def _plane_invariant(
    overlaps: Overlaps, sewing: np.ndarray, plane: tuple[int, int], height: int
) -> int | None:
    """Return ν of the plane of two axes that has the index `height` on the third."""
    grid = np.arange(overlaps.mesh.size).reshape(overlaps.mesh.shape)
    points = grid.transpose(*plane, 3 - sum(plane))[:, : grid.shape[plane[1]] // 2 + 1, height]
    along, across = (_phases(overlaps.along(np.eye(3, dtype=int)[axis], points)) for axis in plane)
    middle = len(points) // 2
    half_phases = []
    for line in (0, -1):
        matrices = sewing[points[:, line]]
        # The second half of a line mirrors the first, also where a link is a route with a corner.
        mirrored = along[:middle, line] + np.diff(_phases(matrices[: middle + 1]))
        along[middle:, line] = mirrored[::-1]
        half_phases.append(
            along[:middle, line].sum() + _pfaffian_phase(matrices[middle]) - _pfaffian_phase(matrices[0])
        )
    fluxes = wrap((np.roll(across, -1, axis=0) - across)[:, :-1] - np.diff(along, axis=1))
    if np.abs(fluxes).max() > np.pi - FLUX_MARGIN:
        return None
    return round((half_phases[0] - half_phases[1] - fluxes.sum() / 2) / np.pi) % 2


def _phases(matrices: np.ndarray) -> np.ndarray:
    return np.angle(np.linalg.slogdet(matrices)[0])


def _pfaffian_phase(matrix: np.ndarray) -> float:
    """Return the phase of the Pfaffian of an antisymmetric matrix, by elimination with pivoting."""
    phase = 0.0
    while len(matrix):
        pivot = int(np.abs(matrix[0]).argmax())
        phase += np.angle(matrix[0, pivot]) + np.pi * (pivot - 1)
        rest = np.delete(np.arange(len(matrix)), [0, pivot])
        update = np.outer(matrix[pivot, rest], matrix[0, rest]) / matrix[0, pivot]
        matrix = matrix[np.ix_(rest, rest)] + update - update.T
    return phase
