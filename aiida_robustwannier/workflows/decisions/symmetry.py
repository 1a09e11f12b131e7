"""Which grids a point group keeps. Only on those can the irreducible points stand for the others."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np
from ase.geometry import minkowski_reduce
from numpy.typing import ArrayLike

# The share by which a rotation may change the metric. pw.x is about as strict.
SAME_METRIC = 1e-6


def keeps_grid(rotations: np.ndarray, shape: Sequence[int], offset: Sequence[float] = (0, 0, 0)) -> bool:
    """Return whether (n, 3, 3) rotations of reduced coordinates keep a grid. Its offset is in steps."""
    counts = np.array(shape)
    in_steps = counts[:, None] * rotations / counts
    moved = np.concatenate([in_steps.ravel(), (in_steps @ offset - offset).ravel()])
    return bool(np.allclose(moved, moved.round(), rtol=0, atol=1e-6))


def symmetric_fft_grid(rotations: np.ndarray, shifts: np.ndarray, grid: Sequence[int]) -> list[int] | None:
    """Return the smallest FFT grid, no coarser than this, that the operations keep; None if it would not pay.

    The rotations are those of reduced k, and `shifts` (n, 3) their fractional translations.
    """
    sizes = [size for size in range(1, 2 * max(grid) + 1) if size in grid or 30**9 % size == 0]
    choices = (
        [
            size
            for size in sizes
            if size >= least and np.allclose(size * along, np.rint(size * along), atol=1e-4)
        ]
        for least, along in zip(grid, shifts.T, strict=True)
    )
    for shape in sorted(product(*choices), key=prod):
        if prod(shape) > prod(grid) * max(1, len(rotations) / 2):
            break
        if keeps_grid(rotations.swapaxes(1, 2), shape):
            return list(shape)
    return None


def lattice_rotations(cell: ArrayLike, pbc: Sequence[bool]) -> np.ndarray:
    """Return (n, 3, 3), the lattice's rotations of reduced k that keep periodic and other axes apart."""
    compact, change = minkowski_reduce(np.asarray(cell, float))
    metric = compact @ compact.T
    # In a compact cell every rotation has entries of -1, 0 and 1.
    candidates = np.array(list(product((-1, 0, 1), repeat=9))).reshape(-1, 3, 3)
    error = np.abs(candidates @ metric @ candidates.swapaxes(1, 2) - metric).max(axis=(1, 2))
    rotations = np.rint(np.linalg.inv(change) @ candidates[error < SAME_METRIC * metric.max()] @ change)
    periodic = np.array(pbc)
    return rotations[~rotations[:, periodic[:, None] != periodic].any(axis=1)].astype(int)
