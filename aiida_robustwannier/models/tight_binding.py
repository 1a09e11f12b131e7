"""Tight-binding models from any H(k)."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.errors import InputError
from ..core.mesh import Mesh, format_kpoint
from ..core.numerics.linalg import adjoint
from .checks import GENERIC_POINTS, as_kpoints
from .model import Model

# H(k) may miss a symmetry by this share of its largest element: an _hr.dat has six decimals.
ROUNDING = 1e-4
# H(k) is built for this many matrix elements at a time, which bounds the memory.
BATCH_ELEMENTS = 1 << 20
# Beyond this many widths a Gaussian is below 1e-7 of its peak.
GAUSSIAN_REACH = 6


class TightBinding(Model):
    """Point-like orbitals in a cell, coupled by H(k) = Σ_R exp(2πi k·R) ⟨0|H|R⟩, in eV.

    `hamiltonian` maps a reduced k of d numbers to a Hermitian matrix; with `vectorized` it maps (nk, d) to
    (nk, orbitals, orbitals). An H(k) that has the orbitals' positions in its phases is recognised too.
    `cell` is (d, d) in Å, `positions` is (orbitals, d) and reduced, and `bands` is a number of lowest
    bands or their indices from 0. The defaults are orbitals at the origin and the lower half of the bands.
    """

    def __init__(
        self,
        hamiltonian: Callable[[np.ndarray], ArrayLike],
        cell: ArrayLike,
        positions: ArrayLike | None = None,
        bands: int | Iterable[int] | None = None,
        *,
        spinors: bool = False,
        vectorized: bool = False,
    ) -> None:
        super().__init__(cell, 1 if bands is None else bands, spinors)
        if not callable(hamiltonian):
            raise InputError("the Hamiltonian must be a function that maps a reduced k to a matrix")
        self._hamiltonian, self._vectorized = hamiltonian, vectorized
        size = self._evaluate(GENERIC_POINTS).shape[-1]
        if bands is None:
            self.bands = np.arange(max(size // 2, 1))
        if self.bands[-1] >= size:
            raise InputError(
                f"band {self.bands[-1]} (counted from 0) is asked for, but H(k) has {size} bands"
            )
        self.positions = self._pad_positions(positions, size)
        self._has_positions_in_phases = self._find_convention()

    def hamiltonian(self, kpoints: ArrayLike) -> np.ndarray:
        """Return (nk, orbitals, orbitals), the H(k) that is periodic in the reduced k (nk, d)."""
        points = as_kpoints(kpoints, self.dimension)
        matrices = self._evaluate(points)
        return self._remove_positions(matrices, points) if self._has_positions_in_phases else matrices

    def _solve(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        size = len(self.positions)
        levels, vectors = np.empty((mesh.size, size)), np.empty((mesh.size, size, len(self.bands)), complex)
        batch = max(BATCH_ELEMENTS // size**2, 1)
        for start in range(0, mesh.size, batch):
            part = slice(start, start + batch)
            levels[part], every = np.linalg.eigh(self.hamiltonian(mesh.kpoints[part, : self.dimension]))
            vectors[part] = every[:, :, self.bands]
        return levels, vectors

    def _overlap(self, vectors: np.ndarray, mesh: Mesh, step: np.ndarray) -> np.ndarray:
        phases = np.exp(-2j * np.pi * self.positions @ (step / mesh.shape))
        return adjoint(vectors) @ (phases[:, None] * vectors[mesh.shifted(step)])

    def gaussians(self, kpoints: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
        d, to_reduced = self.dimension, np.linalg.inv(self.cell)
        reach = np.ceil(GAUSSIAN_REACH * width * np.linalg.norm(to_reduced, axis=0)).astype(int) + 1
        around = np.indices(2 * reach + 1).reshape(d, -1).T - reach
        separations = self.positions[:, None, :d] - centres @ to_reduced
        nearest = -np.rint(separations)
        squares = (((around[:, None, None] + nearest + separations) @ self.cell) ** 2).sum(axis=-1)
        amplitudes = np.exp(-(squares - squares.min(axis=(0, 1))) / (2 * width**2))
        amplitudes /= np.linalg.norm(amplitudes, axis=(0, 1))
        sums = np.tensordot(np.exp(-2j * np.pi * kpoints[:, :d] @ around.T), amplitudes, 1)
        return sums * np.exp(-2j * np.pi * np.tensordot(kpoints[:, :d], nearest, (1, 2)))

    def _evaluate(self, kpoints: np.ndarray) -> np.ndarray:
        points = kpoints[:, : self.dimension]
        values = self._hamiltonian(points) if self._vectorized else [self._hamiltonian(k) for k in points]
        matrices = as_numbers(values, "H(k)", complex)
        if matrices.ndim != 3 or len(matrices) != len(points) or matrices.shape[1] != matrices.shape[2]:
            raise InputError(
                f"H(k) at {len(points)} k-points has the shape {matrices.shape}; each k needs a square matrix"
            )
        excess = np.abs(matrices - adjoint(matrices)).max(axis=(1, 2))
        if excess.max() > ROUNDING * np.abs(matrices).max():
            raise InputError(
                f"H(k) is not Hermitian at k = {format_kpoint(points[excess.argmax()])}, "
                f"by {excess.max():.3g}; give each hopping together with its conjugate"
            )
        return (matrices + adjoint(matrices)) / 2

    def _pad_positions(self, positions: ArrayLike | None, size: int) -> np.ndarray:
        if positions is None:
            return np.zeros((size, 3))
        given = as_numbers(positions, "the positions")
        given = given[:, None] if given.ndim == 1 and self.dimension == 1 else given
        if given.shape != (size, self.dimension):
            raise InputError(
                f"the positions have the shape {given.shape}; H(k) has {size} orbitals, "
                f"and each needs {self.dimension} reduced coordinates"
            )
        return np.pad(given, ((0, 0), (0, 3 - self.dimension)))

    def _remove_positions(self, matrices: np.ndarray, kpoints: np.ndarray) -> np.ndarray:
        phases = np.exp(2j * np.pi * kpoints[:, : self.dimension] @ self.positions[:, : self.dimension].T)
        return phases[:, :, None] * matrices * phases.conj()[:, None, :]

    def _find_convention(self) -> bool:
        """Return whether H(k) is periodic only once the phases of the positions are removed."""
        translations = np.vstack([np.zeros(3), np.eye(3)[: self.dimension]])
        points = (translations[:, None] + GENERIC_POINTS).reshape(-1, 3)
        plain = self._evaluate(points)
        for has_positions, matrices in ((False, plain), (True, self._remove_positions(plain, points))):
            copies = matrices.reshape(len(translations), -1)
            if np.abs(copies - copies[0]).max() <= ROUNDING * np.abs(plain).max():
                return has_positions
        raise InputError(
            "H(k) is not periodic: it must take reduced k, with period 1, and its phases must be "
            "exp(2πi k·R) or exp(2πi k·(R + τ_n − τ_m)) with the positions τ that are given"
        )
