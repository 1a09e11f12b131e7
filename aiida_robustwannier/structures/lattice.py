"""The choice of a basis for a lattice."""

from __future__ import annotations

from itertools import product

import numpy as np
from ase.geometry import minkowski_reduce

# Bases whose edges add up to lengths that differ by a smaller share are equally compact.
EQUALLY_COMPACT = 1e-3


def add_translations(cell: np.ndarray, translations: np.ndarray) -> np.ndarray:
    """Return a basis of the lattice that also holds a group of reduced translations (n, 3).

    An axis along which none of them moves keeps its vector.
    """
    count = len(translations)
    rows = np.vstack([count * np.eye(3, dtype=int), np.rint(count * translations).astype(int) % count])
    # Euclid's algorithm on each column leaves three rows that generate all.
    for axis in range(3):
        while (others := axis + 1 + np.flatnonzero(rows[axis + 1 :, axis])).size:
            other = others[0]
            while rows[other, axis]:
                rows[axis] -= rows[axis, axis] // rows[other, axis] * rows[other]
                rows[[axis, other]] = rows[[other, axis]]
            rows[[axis, other], axis + 1 :] %= count
    return rows[:3] / count @ cell


def compact_basis(cell: np.ndarray, pbc: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Return a right-handed basis of the shortest vectors. Open axes keep theirs, up to the sign.

    Among equally short ones it is `like`, or else one close to it.
    """
    reduced = np.array(minkowski_reduce(cell, pbc)[0])
    reduced[~pbc] = cell[~pbc]
    steps = np.array([step for step in product((1, 0, -1), repeat=3) if any(step)])
    periodic = steps[~steps[:, ~pbc].any(axis=1)]
    choices = [periodic if pbc[axis] else np.outer((1, -1), np.eye(3, dtype=int)[axis]) for axis in range(3)]
    mixings = np.array(list(product(*choices)))
    bases = mixings[np.rint(np.linalg.det(mixings)) == np.sign(np.linalg.det(reduced))] @ reduced
    lengths = np.linalg.norm(bases, axis=2)
    edges = lengths[:, pbc].sum(axis=1)
    bases, lengths = (array[edges <= edges.min() * (1 + EQUALLY_COMPACT)] for array in (bases, lengths))
    if np.isclose(bases, like, rtol=0, atol=1e-8).all(axis=(1, 2)).any():
        return like
    return _most_familiar(bases, lengths, like)


def _most_familiar(bases: np.ndarray, lengths: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Prefer the axes of `like`; then three equal angles; then a = b; then directions close to `like`."""
    units = bases / lengths[..., None]
    alignment = (units * like / np.linalg.norm(like, axis=1)[:, None]).sum(axis=(1, 2)).round(6)
    even = np.ptp((units * np.roll(units, 1, axis=1)).sum(axis=2), axis=1) < EQUALLY_COMPACT
    paired = np.abs(lengths[:, 0] / lengths[:, 1] - 1) < EQUALLY_COMPACT
    return bases[np.lexsort((-alignment, ~paired, ~even, alignment < 3))[0]]
