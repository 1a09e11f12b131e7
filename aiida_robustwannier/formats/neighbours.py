"""The neighbours that wannier90.x chooses for a cell and mesh, so that it accepts overlaps on them."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.mesh import Mesh
from ..core.stencil import SHELL_TOLERANCE, is_forward, reciprocal_cell
from .shells import choose_shells, list_steps

# A search that has met this many shells, or steps, is lost in the plane of a very uneven mesh.
MOST_SHELLS = 500
MOST_CANDIDATES = 50_000
# Wannier90 passes over shells that are parallel to earlier ones, so it may go this many times further
# than a complete stencil needs.
SEARCH_RADIUS = 3.01


def choose_neighbours(cell: ArrayLike, kpoints: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the `neighbours` (nk, nb) and `shifts` (nk, nb, 3) to compute for `Overlaps.from_arrays`.

    They hold one of each pair ±b, which is all that is needed. `kpoints` is a whole mesh, in any order.
    """
    mesh = Mesh.from_kpoints(as_numbers(kpoints, "kpoints"))
    return mesh.neighbour_table(choose_steps(as_numbers(cell, "cell"), mesh.shape)[0])


def choose_steps(cell: np.ndarray, shape: tuple[int, int, int]) -> tuple[np.ndarray, int | None]:
    """Return (nb, 3), one integer step of each pair ±b, and the `search_shells` that finds them.

    Where Wannier90's search cannot succeed that is None, and the steps are those of Selling's
    decomposition, which satisfy Σ w b bᵀ = 1 on any lattice.
    """
    basis = reciprocal_cell(cell) / np.array(shape)[:, None]
    fallback = _decompose(basis)
    radius = SEARCH_RADIUS * np.linalg.norm(fallback @ basis, axis=1).max()
    shells = _list_shells(basis, radius)
    if chosen := choose_shells(np.vstack([shell, -shell]) @ basis for shell in shells):
        return np.vstack([shells[n] for n in chosen]), chosen[-1] + 1
    return fallback, None


def _list_shells(basis: np.ndarray, radius: float) -> list[np.ndarray]:
    """Return the forward steps within the radius, in shells of growing length."""
    steps = list_steps(basis, radius, MOST_CANDIDATES)
    lengths = np.linalg.norm(steps @ basis, axis=1)
    kept = np.flatnonzero(is_forward(steps))
    kept = kept[np.argsort(lengths[kept], kind="stable")]
    # The last shell may be cut by the radius.
    ends = np.flatnonzero(np.diff(lengths[kept]) > SHELL_TOLERANCE) + 1
    return np.split(steps[kept], ends[:MOST_SHELLS])[:-1]


def _decompose(basis: np.ndarray) -> np.ndarray:
    """Return the steps of Selling's decomposition of the identity; none has a negative weight."""
    direct = np.linalg.inv(basis).T
    superbase = np.vstack([np.eye(3, dtype=int), [-1, -1, -1]])
    negligible = 1e-10 * (direct**2).sum(axis=1).min()
    while True:
        products = np.triu(superbase @ direct @ direct.T @ superbase.T, 1)
        i, j = np.unravel_index(products.argmax(), products.shape)
        if products[i, j] <= negligible:
            break
        superbase[[n for n in range(4) if n not in (i, j)]] += superbase[i]
        superbase[i] *= -1
    pairs = [pair for pair in combinations(range(4), 2) if products[pair] < -negligible]
    return np.array([np.cross(*np.delete(superbase, pair, axis=0)) for pair in pairs])
