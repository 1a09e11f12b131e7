"""Logarithms of obstructions that keep time reversal (the paper's section 6).

A family U (*grid, n, n) lies on a periodic grid of one or two dimensions, with U(−k) = U(k)ᵀ and
U = 1 wherever an index is 0. Index i stands for k = −1/2 + i/N, so −k is the index −i.
"""

from __future__ import annotations

import numpy as np

from ..numerics.linalg import adjoint, eig_unitary, norms, wrap
from .homotopy import contract
from .logarithm import Logarithm, follow_phases

# Two branches of a logarithm differ by 2π, and one branch at k and −k by noise.
SAME_BRANCH = 1e-3
# The homotopy is sampled at this many times, from which the relaxed form takes as few as it can.
HOMOTOPY_SAMPLES = 32
# Each logarithm of the relaxed form keeps its phases below this, so it stays smooth and far from the cut.
LARGEST_PHASE = 0.6 * np.pi


def reflect(family: np.ndarray) -> np.ndarray:
    """Return U(−k)ᵀ of a family (*grid, n, n)."""
    axes = tuple(range(family.ndim - 2))
    return np.roll(np.flip(family, axes), (1,) * len(axes), axes).swapaxes(-1, -2) if axes else family.T


def naive_logarithm(unitaries: np.ndarray) -> Logarithm:
    """Return the principal logarithm, which jumps where a phase crosses ±π."""
    return Logarithm(*eig_unitary(unitaries))


def followed_logarithm(unitaries: np.ndarray) -> tuple[Logarithm, bool]:
    """Return the logarithm that follows the phases from the boundary, and whether it solves the problem.

    It does when it is continuous, returns to zero and has L(−k) = L(k)ᵀ. That fails where two phases
    that have made different numbers of turns collide.
    """
    naive = naive_logarithm(unitaries)
    followed = Logarithm(follow_phases(naive.phases, naive.vectors), naive.vectors)
    matrices = followed.matrices()
    return followed, bool(
        norms(matrices - reflect(matrices)).max() < SAME_BRANCH
    ) and followed.is_continuous()


def remove_logarithm(unitaries: np.ndarray, logarithm: Logarithm) -> np.ndarray:
    """Return exp(−iL/2) U exp(−iL/2), the obstruction that is left once L is spread over half the zone."""
    half = logarithm.powers(np.array(-0.5))
    return half @ unitaries @ half


def relaxed_logarithms(root: np.ndarray, rng: np.random.Generator) -> list[Logarithm]:
    """Return L_1 … L_N that remove U(k) = root(k) root(−k)ᵀ one after the other (section 6.3).

    The root is free of the symmetry, so column interpolation contracts it. That contracts U with its
    symmetry, and any short stretch of the way has a principal logarithm.
    """
    times = np.arange(1, HOMOTOPY_SAMPLES + 1) / HOMOTOPY_SAMPLES
    way = [path @ reflect(path) for path in map(_pin, contract(_unwind(_pin(root)), times, rng))]
    reached = np.broadcast_to(np.eye(root.shape[-1], dtype=complex), root.shape)
    logarithms: list[Logarithm] = []
    while way:
        stretches = (naive_logarithm(adjoint(reached) @ target @ adjoint(reflect(reached))) for target in way)
        taken, count = next(stretches), 1
        for longer in stretches:
            if np.abs(longer.phases).max() > LARGEST_PHASE:
                break
            taken, count = longer, count + 1
        logarithms.append(taken)
        reached, way = reached @ taken.powers(np.array(0.5)), way[count:]
    return logarithms


def _pin(root: np.ndarray) -> np.ndarray:
    """Divide a family by its values on the boundary, which keeps U and makes the root 1 there."""
    for axis in range(root.ndim - 2):
        root = root @ adjoint(root.take([0], axis))
    return root


def _unwind(root: np.ndarray) -> np.ndarray:
    """Translate columns by a lattice vector each until the determinant of a pinned root does not wind."""
    if root.ndim > 3:
        return root  # It is 1 along a whole edge in each direction.
    phases = np.angle(np.linalg.det(root))
    winding = round(wrap(np.roll(phases, -1) - phases).sum() / (2 * np.pi))
    turns = (winding + np.arange(root.shape[-1])) // root.shape[-1]
    return root * np.exp(-2j * np.pi * np.outer(np.arange(len(root)) / len(root), turns))[:, None]
