"""Contraction of an obstruction that has no continuous logarithm.

This is column interpolation (Gontier, Levitt, Siraj-Dine, arXiv:1812.06746). A column lives on a
sphere of dimension three or more, which a loop or a torus cannot cover, so it can be drawn to a
fixed pole. What remains after the last column but one is a phase, whose winding is the Chern number.
"""

from __future__ import annotations

import numpy as np

from ..numerics.linalg import random_matrices
from .logarithm import periodic_logarithm

# Poles tried for each column. The best of these keeps well away from the column's antipodes.
POLE_CANDIDATES = 48


def contract(unitaries: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return H (times, *grid, n, n), continuous and periodic, with H(0) = 1 and H(1) = `unitaries`."""
    size = unitaries.shape[-1]
    # The extra first entry is the end of the contraction, where the columns sit on their poles.
    progress = np.append(1.0, 1 - times).reshape(-1, *(1,) * (unitaries.ndim - 1))
    path = np.repeat(unitaries[None], len(progress), axis=0)
    poles = np.zeros((size, 0), complex)
    for index in range(size - 1):
        column = path[0, ..., index].copy()
        pole = _choose_pole(column.reshape(-1, size), poles, rng)
        target = (1 - progress) * column + progress * pole
        _turn(path, column, target / np.linalg.norm(target, axis=-1, keepdims=True))
        poles = np.column_stack([poles, pole])
    pole = path[0, ..., -1].reshape(-1, size)[0].copy()
    phase, _ = periodic_logarithm((path[0, ..., -1] @ pole.conj())[..., None, None])
    path[..., -1] *= np.exp(-1j * progress * phase.phases)
    constant, _ = periodic_logarithm(np.column_stack([poles, pole]))
    return path[1:] @ constant.powers(times - 1).reshape(-1, *(1,) * (unitaries.ndim - 2), size, size)


def _choose_pole(columns: np.ndarray, taken: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the unit vector, orthogonal to the poles taken, that is farthest from all of −columns."""
    noise = random_matrices(rng, POLE_CANDIDATES, columns.shape[-1]) / np.sqrt(columns.shape[-1])
    candidates = columns.mean(axis=0) + np.geomspace(0.02, 3, POLE_CANDIDATES)[:, None] * noise
    candidates -= candidates @ taken.conj() @ taken.T
    candidates /= np.linalg.norm(candidates, axis=-1, keepdims=True)
    return candidates[(columns.conj() @ candidates.T).real.min(axis=0).argmax()]


def _turn(matrices: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """Apply in place the unitary that takes `source` to `target` within their plane, as two reflections."""
    middle = source + target
    for normal, scale in ((source, 0.5), (middle, np.vecdot(middle, source)[..., None])):
        matrices -= (normal / scale)[..., :, None] * (normal.conj()[..., None, :] @ matrices)
