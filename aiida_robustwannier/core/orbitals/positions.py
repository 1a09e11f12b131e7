"""The places that functions can sit on: the atoms, and the special positions near given centres."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..symmetry.space_group import SpaceGroup

# In Å. Images that are closer are one point.
SAME_POINT = 1e-4
# In Å. A centre is moved to where the operations that shift it by less than each of these keep it.
REACHES = (0.2, 0.6, 1.2, 2.0, 3.0)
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


def orbits_near(group: SpaceGroup, centres: np.ndarray, known: Sequence[Orbit]) -> list[Orbit]:
    """Return the orbits at and around Cartesian centres that are not `known` and no larger than their number."""
    orbits, middle = list(known), group.positions.mean(axis=0)
    seen = np.zeros((0, 3))
    for centre in centres @ np.linalg.inv(group.cell):
        if _is_near(centre, seen, group.cell, REACHES[0] / 2):
            continue
        seen = np.concatenate([seen, _images(group, centre)])
        for point, size in _special_points(group, centre):
            rivals = [orbit.positions for orbit in orbits if len(orbit.positions) == size]
            if size <= len(centres) and not any(_is_near(point, r, group.cell, SAME_ORBIT) for r in rivals):
                sites = middle + shortest(_distinct(_images(group, point), group.cell) - middle, group.cell)
                orbits.append(Orbit(sites[np.lexsort((sites @ group.cell).round(3).T[::-1])]))
    return orbits[len(known) :]


def _special_points(group: SpaceGroup, centre: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yield points of ever higher symmetry near a centre, each with the size of its orbit."""
    shifts = shortest(_images(group, centre) - centre, group.cell) @ group.cell
    for reach in REACHES:
        near = np.linalg.norm(shifts, axis=1) < reach
        system, right = (np.eye(3) - group.cartesian[near]).reshape(-1, 3), shifts[near].ravel()
        move = np.linalg.lstsq(system, right, rcond=1e-6)[0] if np.abs(system).max() > 0.1 else np.zeros(3)
        if np.abs(system @ move - right).max() < SAME_POINT:
            point = centre + move @ np.linalg.inv(group.cell)
            yield point, len(shifts) // int(_coincide(_images(group, point), point, group.cell).sum())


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
