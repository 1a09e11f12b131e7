"""The t2g and eg orbitals of an atom's ligands, which need no symmetry and so outlast a distortion."""

from __future__ import annotations

import numpy as np

from .harmonics import evaluate, members

# A neighbour counts as this power of the nearest distance over its own, so that the second shell is lost.
FALL = 8
# The two sets must lie this share of the whole field apart, as around an octahedron or a tetrahedron.
GAP = 0.5


def ligand_orbitals(cell: np.ndarray, offsets: np.ndarray, count: int) -> np.ndarray | None:
    """Return (5, count), those two or three d orbitals that the ligands set apart from the rest, if they do.

    `offsets` (atoms, 3) lead from the atom to all those of the cell, in reduced coordinates.
    """
    cells = np.indices((5, 5, 5)).reshape(3, -1).T - 2
    bonds = ((offsets - np.rint(offsets))[:, None] + cells).reshape(-1, 3) @ cell
    lengths = np.linalg.norm(bonds, axis=1)
    near = (lengths > 1e-3) & (lengths < 2 * lengths[lengths > 1e-3].min())
    lobes = evaluate(bonds[near] / lengths[near, None])[:, members("d")]
    levels, orbitals = np.linalg.eigh((lobes.T * lengths[near] ** -FALL) @ lobes)
    edge = int(np.diff(levels).argmax()) + 1
    if count not in (2, 3) or edge not in (2, 3) or levels[edge] - levels[edge - 1] < GAP * np.ptp(levels):
        return None
    return orbitals[:, :edge] if edge == count else orbitals[:, edge:]
