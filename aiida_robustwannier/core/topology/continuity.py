"""The check that a gauge is continuous: no vortex in any plaquette, and no link that has collapsed."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import wrap
from ..overlaps import Overlaps
from ..spread import settle_centres
from .chern import FLUX_MARGIN, link_phases

# A minimiser hides a vortex by driving some M_nn to zero, where its phase costs nothing. Each
# function must keep this much of Re(M_nn exp(ib·r_n)), its overlap with itself one step away.
LEAST_ALIGNMENT = 0.3
# A link along an axis with one k-point only measures how far a function reaches into the vacuum.
LEAST_ACROSS_VACUUM = 0.1


class Continuity(NamedTuple):
    """Whether a gauge is continuous, with the evidence."""

    continuous: bool
    min_overlap: float
    """The smallest |M_nn(k, b)|."""
    vortices: np.ndarray
    """(n, 3) Reduced k of the plaquettes that a vortex pierces and of the links that have collapsed."""


def check_continuity(
    overlaps: Overlaps, gauge: np.ndarray | None = None, centres: np.ndarray | None = None
) -> Continuity:
    """Check `gauge`, or the gauge that the overlaps are in. Ω plays no part: a vortex can lower it."""
    rotated = overlaps if gauge is None else overlaps.rotated(gauge)
    diagonals = rotated.matrices.diagonal(axis1=-2, axis2=-1)
    centres, phases = settle_centres(rotated, diagonals, centres)
    # A vortex that several functions share may wind in none of them, but it winds in the determinant.
    total = phases.sum(axis=-1)
    rest = wrap(link_phases(rotated) - np.angle(diagonals).sum(axis=-1))
    vortices = _find_windings(rotated, np.concatenate([phases, (total + rest)[..., None]], axis=-1))
    if not len(vortices):
        least = np.where(rotated.leaves_point, LEAST_ALIGNMENT, LEAST_ACROSS_VACUUM)[:, None]
        links, points = np.nonzero((np.abs(diagonals) * np.cos(phases)).min(axis=-1) < least)
        vortices = _locate(rotated, points, rotated.stencil.steps[links] / 2)
    return Continuity(not len(vortices), float(np.abs(diagonals).min()), vortices)


def _find_windings(overlaps: Overlaps, phases: np.ndarray) -> np.ndarray:
    """Return the middles of the smallest loops of the stencil around which a phase (nb, nk, n) winds."""
    steps, neighbours = overlaps.stencil.steps, overlaps.neighbours
    found = [np.zeros((0, 3))]
    for i, j in combinations(range(len(steps)), 2):
        ahead = phases[i] + phases[j, neighbours[i]]
        other_way = phases[j] + phases[i, neighbours[j]]
        if diagonal := overlaps.stencil.find(steps[i] + steps[j]):
            direct = phases[diagonal[0]]
            loops = [
                (ahead - direct, (2 * steps[i] + steps[j]) / 3),
                (other_way - direct, (steps[i] + 2 * steps[j]) / 3),
            ]
        elif overlaps.stencil.find(steps[i] - steps[j]):
            continue  # Its two triangles belong to another pair.
        else:
            loops = [(ahead - other_way, (steps[i] + steps[j]) / 2)]
        for circulation, middle in loops:
            points = np.flatnonzero(np.abs(circulation).max(axis=-1) > np.pi - FLUX_MARGIN)
            found.append(_locate(overlaps, points, middle))
    return np.concatenate(found)


def _locate(overlaps: Overlaps, points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    shape = np.array(overlaps.mesh.shape)
    return (overlaps.mesh.kpoints[points] + offsets * (shape > 1) / shape) % 1.0
