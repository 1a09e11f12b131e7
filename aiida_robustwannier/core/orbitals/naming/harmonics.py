"""Wannier90's real harmonics, in its order and with its signs, and how rotations act on them and on spin."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...shells import SHELLS

NAMES = (
    *("s", "pz", "px", "py", "dz2", "dxz", "dyz", "dx2-y2", "dxy"),
    *("fz3", "fxz2", "fyz2", "fz(x2-y2)", "fxyz", "fx(x2-3y2)", "fy(3x2-y2)"),
)
DEGREES = np.arange(len(SHELLS)).repeat(2 * np.arange(len(SHELLS)) + 1)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# Time reversal is this after a conjugation. It takes up to down.
SPIN_FLIP = -1j * PAULI[1]


@cache
def members(shells: str) -> np.ndarray:
    """Return the index in `NAMES` of each harmonic of some shells, such as "ssp"."""
    return np.concatenate([np.flatnonzero(SHELLS.index(shell) == DEGREES) for shell in shells])


def evaluate(directions: np.ndarray) -> np.ndarray:
    """Return (..., 16), the harmonics at unit vectors (..., 3). Each has a mean square of one."""
    x, y, z = np.moveaxis(directions, -1, 0)
    xx, yy, zz = x * x, y * y, z * z
    polynomials = (
        *(np.ones_like(x), z, x, y, 3 * zz - 1, x * z, y * z, xx - yy, x * y),
        *(z * (5 * zz - 3), x * (5 * zz - 1), y * (5 * zz - 1), z * (xx - yy), x * y * z),
        *(x * (xx - 3 * yy), y * (3 * xx - yy)),
    )
    squares = 1, 3, 3, 3, 5 / 4, 15, 15, 15 / 4, 15, 7 / 4, 21 / 8, 21 / 8, 105 / 4, 105, 35 / 8, 35 / 8
    return np.stack(polynomials, axis=-1) * np.sqrt(squares)


def rotate_harmonics(rotations: np.ndarray) -> np.ndarray:
    """Return (n, 16, 16) with Y_j(R⁻¹r) = Σ_i Y_i(r) Δ_ij, for Cartesian matrices R (n, 3, 3)."""
    points, weighted = _sphere()
    return weighted.T @ evaluate(points @ rotations)


def on_shells(turns: np.ndarray, shells: str) -> np.ndarray:
    """Return the matrices (..., 16, 16) of `rotate_harmonics` for some shells, which do not mix."""
    harmonics = members(shells)
    owners = np.arange(len(shells)).repeat([len(members(shell)) for shell in shells])
    return turns[..., harmonics[:, None], harmonics] * (owners[:, None] == owners)


def rotate_spin(rotations: np.ndarray, reverses: np.ndarray) -> np.ndarray:
    """Return (n, 2, 2), the action on a spinor, which time reversal conjugates first. Its sign is open."""
    proper = rotations * np.sign(np.linalg.det(rotations))[:, None, None]
    # Σ_i (u σ_i u†) X σ_i + X = 2 tr(u† X) u for any X, and one of four such X gives a trace of 1 or more.
    trials = np.concatenate([np.eye(2)[None], -1j * PAULI])
    turned = np.tensordot(proper, PAULI, axes=(1, 0))
    sums = np.einsum("giab,xibd->gxad", turned, trials[:, None] @ PAULI) + trials
    sizes = np.linalg.norm(sums, axis=(2, 3))
    spins = sums[np.arange(len(sums)), sizes.argmax(axis=1)] * (2**0.5 / sizes.max(axis=1))[:, None, None]
    return np.where(reverses[:, None, None], spins @ SPIN_FLIP, spins)


def with_spin(orbital: np.ndarray, spin: np.ndarray) -> np.ndarray:
    """Return the Kronecker products of stacks of matrices, with spin as the fastest index."""
    full = orbital[..., :, None, :, None] * spin[..., None, :, None, :]
    return full.reshape(*full.shape[:-4], full.shape[-4] * full.shape[-3], -1)


def trace_spin(matrices: np.ndarray, spins: int) -> np.ndarray:
    """Return the part of matrices between orbitals times spins that does not act on spin."""
    return np.mean([matrices[..., spin::spins, spin::spins] for spin in range(spins)], axis=0)


@cache
def multipoles() -> tuple[np.ndarray, np.ndarray]:
    """Return ⟨Y|n_i|Y'⟩ (3, 16, 16) and ⟨Y|n_i n_j|Y'⟩ (3, 3, 16, 16), for the direction n."""
    points, weighted = _sphere()
    pairs = weighted[:, :, None] * evaluate(points)[:, None]
    return np.tensordot(points.T, pairs, 1), np.tensordot(points.T[:, None] * points.T, pairs, 1)


@cache
def _sphere() -> tuple[np.ndarray, np.ndarray]:
    """Return points that average any polynomial of degree 8, and the harmonics there times the weights."""
    inner, outer = np.sqrt(5 + np.array([-2, 2]) * np.sqrt(10 / 7)) / 3
    near, far = (322 + np.array([13, -13]) * np.sqrt(70)) / 900
    heights, weights = np.repeat([[-outer, -inner, 0, inner, outer], [far, near, 128 / 225, near, far]], 9, 1)
    rims = np.sqrt(1 - heights**2) * np.exp(2j * np.pi * np.arange(len(heights)) / 9)
    points = np.column_stack([rims.real, rims.imag, heights])
    return points, evaluate(points) * weights[:, None] / weights.sum()
