"""Plane-wave models from any periodic potential."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import angstrom, e, hbar, m_e
from scipy.linalg import eigh

from ..core.arguments import as_numbers
from ..core.errors import InputError
from ..core.mesh import Mesh
from ..core.numerics.linalg import adjoint
from .checks import as_kpoints
from .model import Model
from .potential import Potential, fourier_coefficients

ELECTRON_KINETIC = hbar**2 / (2 * m_e * e * angstrom**2)
# Plane waves that symmetry makes equal must fall on the same side of the cutoff in spite of rounding.
CUTOFF_SLACK = 1e-9
# Imaginary parts below this share of the potential are rounding; a real matrix is three times cheaper.
NEGLIGIBLE = 1e-13
# A dense matrix of more plane waves than this takes minutes at each k-point.
MOST_WAVES = 10_000
# States are gathered for this many k-points at a time, which bounds the memory.
BATCH = 1024


class PlaneWave(Model):
    """H = kinetic (−i∇ + k)² + V(r), in the plane waves whose kinetic energy is at most `cutoff`.

    `potential` is real and periodic: a function of Cartesian points (n, d), its values on a regular grid
    over the cell, or a mapping from d integers G to the V_G of V(r) = Σ V_G exp(iG·r), in which one of
    each pair ±G is enough. `cell` is (d, d) in Å, and `bands` a number of lowest bands or their indices
    from 0. Energies are in eV, and `kinetic` is ħ²/2m in eV Å².
    """

    waves: np.ndarray

    def __init__(
        self,
        potential: Potential,
        cell: ArrayLike,
        bands: int | Iterable[int],
        cutoff: float,
        *,
        kinetic: float = ELECTRON_KINETIC,
    ) -> None:
        super().__init__(cell, bands)
        if (as_numbers([cutoff, kinetic], "the cutoff or the kinetic factor") <= 0).any():
            raise InputError(
                f"the cutoff is {cutoff} and the kinetic factor {kinetic}; both must be positive"
            )
        self.cutoff, self.kinetic = cutoff * (1 + CUTOFF_SLACK), kinetic
        self.reciprocal = 2 * np.pi * np.linalg.inv(self.cell).T
        self.waves = self._list_waves()
        self._reach = np.ptp(self.waves, axis=0)
        table = fourier_coefficients(potential, self.cell, self._reach)
        is_real = np.abs(table.imag).max() <= NEGLIGIBLE * np.abs(table).max()
        offsets = np.ravel_multi_index(tuple((self.waves - self.waves.min(axis=0)).T), table.shape)
        self._potential = (table.real if is_real else table).ravel()[
            offsets[:, None] - offsets + table.size // 2
        ]

    def levels(self, kpoints: ArrayLike) -> np.ndarray:
        """Return the energies at reduced k-points (nk, d), from the lowest to the first above the bands."""
        points = as_kpoints(kpoints, self.dimension) % 1.0
        return np.array([self._diagonalize(k)[0] for k in points])

    def _list_waves(self) -> np.ndarray:
        """Return (n, d), integers G that include all within the cutoff at any k in [0, 1)."""
        d, radius = self.dimension, np.sqrt(self.cutoff / self.kinetic)
        extent = radius * np.linalg.norm(self.cell, axis=1) / (2 * np.pi)
        estimate = (2, np.pi, 4 * np.pi / 3)[d - 1] * radius**d / abs(np.linalg.det(self.reciprocal))
        if estimate > MOST_WAVES:
            raise InputError(
                f"the cutoff {self.cutoff:g} eV needs about {estimate:.0f} plane waves, and dense "
                f"diagonalisation serves up to {MOST_WAVES}; lower it"
            )
        reach = np.floor(extent).astype(int)
        waves = np.indices(2 * reach + 2).reshape(d, -1).T - reach - 1
        corners = np.indices((2,) * d).reshape(d, -1).T
        # The zone lies behind its nearest corner, seen along the line to its middle.
        middles = (waves + 0.5) @ self.reciprocal
        distances = np.linalg.norm(middles, axis=1)
        nearest = distances - (middles @ ((corners - 0.5) @ self.reciprocal).T).max(axis=1) / distances
        return waves[nearest <= radius]

    def _diagonalize(self, kpoint: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the levels, the indices of the plane waves within the cutoff, and the chosen states."""
        energies = self.kinetic * (((kpoint + self.waves) @ self.reciprocal) ** 2).sum(axis=1)
        inside, highest = np.flatnonzero(energies <= self.cutoff), self.bands[-1] + 1
        if len(inside) <= highest:
            raise InputError(
                f"the cutoff {self.cutoff:g} eV leaves {len(inside)} plane waves for {highest} bands; "
                "raise it"
            )
        matrix = self._potential[inside][:, inside]
        matrix[np.diag_indices_from(matrix)] += energies[inside]
        levels, vectors = eigh(matrix, subset_by_index=(0, highest), overwrite_a=True, check_finite=False)
        return levels, inside, vectors[:, self.bands]

    def _solve(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        kpoints = mesh.kpoints[:, : self.dimension]
        levels = np.empty((mesh.size, self.bands[-1] + 2))
        vectors = np.zeros((mesh.size, len(self.waves), len(self.bands)), complex)
        partners = np.arange(mesh.size) if mesh.opposite is None else mesh.opposite
        for point in np.flatnonzero(partners >= np.arange(mesh.size)):
            levels[point], inside, states = self._diagonalize(kpoints[point])
            vectors[point, inside] = states
            if (partner := partners[point]) != point:
                # The potential is real, so time reversal gives the states at −k.
                fold = np.rint(kpoints[point] + kpoints[partner]).astype(int)
                vectors[partner, self._find(-self.waves[inside] - fold)] = states.conj()
                levels[partner] = levels[point]
        return levels, vectors

    def _overlap(self, vectors: np.ndarray, mesh: Mesh, step: np.ndarray) -> np.ndarray:
        there = mesh.shifted(step)
        folds = np.rint(mesh.kpoints + step / mesh.shape - mesh.kpoints[there]).astype(int)
        kinds, kind = np.unique(folds[:, : self.dimension], axis=0, return_inverse=True)
        matrices = np.empty((mesh.size, len(self.bands), len(self.bands)), complex)
        for index, fold in enumerate(kinds):
            moved, points = self._find(self.waves + fold), np.flatnonzero(kind == index)
            for batch in np.array_split(points, 1 + len(points) // BATCH):
                ahead = vectors[there[batch]]
                ahead = ahead[:, moved] * (moved >= 0)[:, None] if fold.any() else ahead
                matrices[batch] = adjoint(vectors[batch]) @ ahead
        return matrices

    def _find(self, waves: np.ndarray) -> np.ndarray:
        """Return the index in the basis of each G, or −1."""
        lowest = self.waves.min(axis=0)
        table = np.full(self._reach + 2, -1)
        table[tuple((self.waves - lowest).T)] = np.arange(len(self.waves))
        return table[tuple((waves - lowest).clip(-1, self._reach + 1).T)]

    def gaussians(self, kpoints: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
        k, waves = kpoints[:, : self.dimension] @ self.reciprocal, self.waves @ self.reciprocal
        squares = (k**2).sum(axis=1)[:, None] + 2 * k @ waves.T + (waves**2).sum(axis=1)
        norm = (4 * np.pi * width**2) ** (self.dimension / 4) / np.sqrt(abs(np.linalg.det(self.cell)))
        phases = np.exp(-1j * k @ centres.T)[:, None] * np.exp(-1j * waves @ centres.T)
        return norm * np.exp(-(width**2) * squares / 2)[..., None] * phases
