"""The places that functions can sit on: the atoms, and the special positions near given centres."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..symmetry.space_group import SpaceGroup

# In Å. Images that are closer are one point.
SAME_POINT = 1e-4
# In Å. Operations that shift a centre by less than the first are meant to keep it, and up to the second may.
NOISE, REACH = 0.2, 3.0
# From this many points in the cell, every position of highest symmetry is reached.
STARTS = 48
# In Å. Two orbits of one size that are closer offer the same functions.
SAME_ORBIT = 0.3
_AROUND = np.array(list(product((0, -1, 1), repeat=3)))


class Orbit(NamedTuple):
    """Sites that the operations carry into each other."""

    positions: np.ndarray
    """(sites, 3) Reduced."""
    atoms: tuple[int, ...] = ()
    """The atom on each site, where these are atoms."""


def shortest(separations: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Return the reduced separations (..., 3), each made as short as lattice vectors can make it."""
    images = separations - np.rint(separations)
    while True:
        lengths = np.linalg.norm((images[..., None, :] - _AROUND) @ cell, axis=-1)
        if not (moves := _AROUND[lengths.round(5).argmin(axis=-1)]).any():
            return images
        images = images - moves


def map_sites(group: SpaceGroup, positions: np.ndarray) -> np.ndarray:
    """Return (operations, sites), the site that each one goes to, for a set that is closed."""
    images = np.empty((len(group.rotations), len(positions)), int)
    for index, position in enumerate(positions):
        offsets = _images(group, position)[:, None] - positions
        images[:, index] = np.linalg.norm((offsets - np.rint(offsets)) @ group.cell, axis=-1).argmin(axis=1)
    return images


def atom_orbits(group: SpaceGroup) -> list[Orbit]:
    """Return the sets of equivalent atoms."""
    first = map_sites(group, group.positions).min(axis=0)
    members = (np.flatnonzero(first == atom) for atom in sorted(set(first.tolist())))
    return [Orbit(group.positions[atoms], tuple(atoms.tolist())) for atoms in members]


def orbits_near(group: SpaceGroup, centres: np.ndarray, known: Sequence[Orbit], most: int) -> list[Orbit]:
    """Return the new orbits, of `most` sites or fewer, at and around Cartesian centres."""
    points, seen = [], np.zeros((0, 3))
    for centre in centres @ np.linalg.inv(group.cell):
        if not _is_near(centre, seen, group.cell, NOISE / 2):
            seen = np.concatenate([seen, _images(group, centre)])
            points += _special_points(group, centre)
    return _new_orbits(group, points, known, most)


def maximal_orbits(group: SpaceGroup, known: Sequence[Orbit], most: int) -> list[Orbit]:
    """Return the new orbits, of `most` sites or fewer, whose symmetry no point next to them exceeds."""
    starts = np.random.default_rng(0).random((STARTS, 3))
    found = [_special_points(group, start, np.inf)[-1] for start in starts]
    # Where a site can slide, one place along its line or plane is enough.
    kinds = {group.wyckoff(orbit.positions[0]) for orbit in known}
    points = {group.wyckoff(point): point for point in found}
    return _new_orbits(group, [point for kind, point in points.items() if kind not in kinds], known, most)


def _new_orbits(
    group: SpaceGroup, points: list[np.ndarray], known: Sequence[Orbit], most: int
) -> list[Orbit]:
    orbits, middle, cell = list(known), group.positions.mean(axis=0), group.cell
    for point in points:
        images = _images(group, point)
        size = len(images) // int(_coincide(images, point, cell).sum())
        rivals = [orbit.positions for orbit in orbits if len(orbit.positions) == size]
        if size <= most and not any(_is_near(point, rival, cell, SAME_ORBIT) for rival in rivals):
            sites = middle + shortest(_distinct(images, cell) - middle, cell)
            orbits.append(Orbit(sites[np.lexsort((sites @ cell).round(3).T[::-1])]))
    return orbits[len(known) :]


def _special_points(group: SpaceGroup, centre: np.ndarray, reach: float = REACH) -> list[np.ndarray]:
    """Return a centre and then points of ever higher symmetry, as one operation after another is to keep it.

    The operations that move it least come first, up to `reach` in Å.
    """
    shifts = shortest(_images(group, centre) - centre, group.cell) @ group.cell
    lengths, systems = np.linalg.norm(shifts, axis=1), np.eye(3) - group.cartesian
    move, free, points = np.zeros(3), np.eye(3), [centre]
    for g in np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths < reach)]:
        if np.abs(system := systems[g] @ free).max() < 1e-6:
            continue
        inverse = np.linalg.pinv(system, rtol=1e-6)
        moved = move + inverse @ (shifts[g] - systems[g] @ move)
        if np.abs(systems[g] @ moved - shifts[g]).max() < SAME_POINT / 10:
            move, free = moved, free - inverse @ system
            points[0 if lengths[g] < NOISE else len(points) :] = [centre + move @ np.linalg.inv(group.cell)]
    return points


def _images(group: SpaceGroup, position: np.ndarray) -> np.ndarray:
    return group.rotations @ position + group.translations


def _coincide(
    points: np.ndarray, point: np.ndarray, cell: np.ndarray, within: float = SAME_POINT
) -> np.ndarray:
    offsets = points - point
    return np.linalg.norm((offsets - np.rint(offsets)) @ cell, axis=-1) < within


def _is_near(point: np.ndarray, others: np.ndarray, cell: np.ndarray, within: float) -> bool:
    return bool(_coincide(others, point, cell, within).any())


def _distinct(points: np.ndarray, cell: np.ndarray) -> np.ndarray:
    kept = []
    while len(points):
        kept.append(points[0])
        points = points[~_coincide(points, points[0], cell)]
    return np.array(kept)
