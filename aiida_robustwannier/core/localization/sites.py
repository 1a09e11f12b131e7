"""Sites: sets of functions that share an atom, such as the hybrids on an oxygen or a d shell.

Such a set can turn as a whole at almost no cost. These soft modes are what slows a minimiser down on
oxides, and they give each site a few minima of its own that are nearly independent of the other sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Ideal sp³ hybrids are at most 0.89 spreads apart (squared); neighbouring bonds are 1.6 or more.
SAME_SITE = 1.2
# A larger set is a network and no atom, and the cost of its Hessian grows as the sixth power.
LARGEST_SITE = 18


class Sites(NamedTuple):
    """The functions of each site, and the lattice vector (n, 3) to take from each to gather its site."""

    members: list[np.ndarray]
    cells: np.ndarray


def find_sites(cell: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> Sites:
    """Join the functions whose centres, up to a lattice vector, lie within each other's extent."""
    separations = (centres[:, None] - centres) @ np.linalg.inv(cell)
    nearest = np.rint(separations)
    near = (((separations - nearest) @ cell) ** 2).sum(axis=-1) < SAME_SITE * np.maximum(
        spreads[:, None], spreads
    )
    cells, placed, members = np.zeros_like(centres), np.zeros(len(centres), bool), []
    for first in range(len(centres)):
        site = [] if placed[first] else [first]
        placed[first] = True
        for member in site:
            joining = np.flatnonzero(near[member] & ~placed)
            cells[joining], placed[joining] = cells[member] + nearest[joining, member], True
            site.extend(joining)
        if 1 < len(site) <= LARGEST_SITE:
            members.append(np.sort(site))
    return Sites(members, cells)


def site_hessian(moments: np.ndarray, weights: np.ndarray, units: tuple[complex, ...]) -> np.ndarray:
    """Return the Hessian of −Σ w |Z_nn|² for rotations Z → exp(−W) Z exp(W) that do not depend on k.

    `moments` (nb, n, n) are the matrices Z of exp(−ib·r) on the site. The coordinates are √2 times the
    parts of W above the diagonal along each of the `units` in turn: 1 and i, or 1 alone.
    """
    size = moments.shape[-1]
    rows, columns = np.triu_indices(size, 1)
    parts = np.array(units) / np.sqrt(2)
    basis = np.zeros((len(rows), len(parts), size, size), complex)
    basis[np.arange(len(rows)), :, rows, columns] = parts
    basis[np.arange(len(rows)), :, columns, rows] = -parts.conj()
    basis = basis.reshape(-1, 1, size, size)
    # To second order, Z changes by [Z, W] + [[Z, W], W] / 2.
    first = moments @ basis - basis @ moments
    diagonal = moments.diagonal(axis1=1, axis2=2).conj()
    second = (
        basis.swapaxes(2, 3) * (diagonal[:, :, None] - diagonal[:, None, :]) + np.eye(size) * first.conj()
    )
    hessian = -(
        (first * weights[:, None, None]).reshape(len(basis), -1) @ second.reshape(len(basis), -1).T
    ).real
    return hessian + hessian.T
