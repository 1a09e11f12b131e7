"""The cell vectors of sheets, chains and molecules along which they are not periodic."""

from __future__ import annotations

import numpy as np
from ase import Atoms

# In Å, between the atoms of neighbouring images, where the file gives no room.
VACUUM = 10.0
# In Å. Images that are closer are bonded, so the vector was not meant to hold a vacuum.
LEAST_VACUUM = 3.0
# A vector with a smaller cosine to the periodic ones is upright, but for rounding.
UPRIGHT = 1e-8


def add_vacuum(atoms: Atoms) -> list[str]:
    """Give room along open directions whose vector is missing or too short, in place; say what changed."""
    changes = []
    for axis in np.flatnonzero(~atoms.pbc).tolist():
        cell, missing = atoms.cell.complete()[:], not atoms.cell[axis].any()
        heights, spacing = _heights(atoms.positions, cell, axis)
        if not missing and _gaps(heights, spacing).max() >= LEAST_VACUUM:
            continue
        atoms.cell[axis] = cell[axis] * (np.ptp(heights) + VACUUM) / spacing
        atoms.positions += cell[axis] * (VACUUM / 2 - heights.min()) / spacing
        had = "had no cell vector" if missing else f"left less than {LEAST_VACUUM:g} Å between images"
        changes.append(
            f"Axis {axis + 1} is not periodic and {had}; it is now {atoms.cell.lengths()[axis]:.2f} Å long, "
            f"with the atoms in the middle and {VACUUM:g} Å of vacuum."
        )
    return changes


def make_upright(atoms: Atoms) -> list[str]:
    """Turn the open vectors perpendicular to the periodic ones, in place; say what changed.

    Only the images across the vacuum slide. On a tilted cell Wannier90 finds no neighbours.
    """
    if not atoms.pbc.any():
        return []
    periodic, changes = atoms.cell[atoms.pbc], []
    for axis in np.flatnonzero(~atoms.pbc).tolist():
        vector = atoms.cell[axis].copy()
        along = vector @ np.linalg.pinv(periodic) @ periodic
        if np.linalg.norm(along) <= UPRIGHT * np.linalg.norm(vector):
            continue
        # Atoms that were wrapped through the vacuum rejoin the others before the vector changes.
        heights, spacing = _heights(atoms.positions, atoms.cell[:], axis)
        top = np.sort(heights % spacing)[_gaps(heights, spacing).argmax()]
        images = np.ceil((heights - top) / spacing - 1e-9)
        atoms.positions -= (images - images[0])[:, None] * vector
        atoms.cell[axis] = vector - along
        changes.append(
            f"Axis {axis + 1}, which is not periodic, was turned perpendicular to the periodic ones."
        )
    return changes


def _heights(positions: np.ndarray, cell: np.ndarray, axis: int) -> tuple[np.ndarray, float]:
    """Return the atoms' heights above the plane of the other two vectors, and that of the vector."""
    normal = np.linalg.inv(cell)[:, axis]
    spacing = 1 / np.linalg.norm(normal)
    return positions @ normal * spacing, float(spacing)


def _gaps(heights: np.ndarray, spacing: float) -> np.ndarray:
    ordered = np.sort(heights % spacing)
    return np.diff(ordered, append=ordered[0] + spacing)
