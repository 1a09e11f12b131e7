"""The unitary group at each k as a manifold for the minimiser: U(k) → U(k) exp W(k).

A tangent vector holds the upper triangle of the anti-Hermitian W, transformed from k to R. Element
(R, m, n) then mixes function n with function m in cell R, and the Hessian is nearly diagonal: the
mixing costs the squared distance between the two centres. Within a site that distance says little,
so each site gets a dense block.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.lbfgs import SMALLEST_VALUE
from ..numerics.linalg import adjoint, from_eigenbasis, random_matrices
from ..numerics.unitary import rotate
from .fourier import Fourier
from .objective import Objective, SpreadFunctional
from .sites import site_hessian

# Added to every squared distance, as a share of the mean spread: the functions are not points.
STIFFNESS_FLOOR = 0.2
# The same for a site's block, whose softest modes are a few thousandths of a spread.
SITE_FLOOR = 0.003
# Once the centres are found the curvatures change slowly, so they are renewed once in this many evaluations.
REFRESH = 5
# No step turns a function by more than this root-mean-square angle, in radians.
LARGEST_TURN = 0.7


class Numbers(NamedTuple):
    """The numbers that W(R) is made of, and their form in a tangent vector."""

    units: tuple[complex, ...]
    flatten: Callable[[np.ndarray], np.ndarray]
    unflatten: Callable[[np.ndarray, type], np.ndarray]
    draw: Callable[[np.random.Generator, int], np.ndarray]
    """Returns a random square matrix of them."""


COMPLEX = Numbers(
    (1, 1j),
    lambda cells: cells.view(cells.real.dtype).ravel(),
    lambda vector, dtype: vector.view(dtype),
    lambda rng, size: random_matrices(rng, size, size),
)
# A real W(R) is W(−k) = conj W(k), so real functions stay real.
REAL = Numbers(
    (1,),
    lambda cells: cells.real.ravel(),
    lambda vector, dtype: vector.astype(dtype),
    lambda rng, size: rng.standard_normal((size, size)),
)


class GaugePoint(NamedTuple):
    """A gauge with the objective's value, gradient and inverse curvatures there."""

    gauge: np.ndarray
    value: float
    spreads: np.ndarray
    centres: np.ndarray
    min_overlap: float
    gradient: np.ndarray
    compliance: np.ndarray


class Rotations:
    """An objective as a function of rotations among `size` functions.

    The functions of each of the `sites` must lie in one cell.
    """

    def __init__(
        self,
        functional: SpreadFunctional,
        objective: Objective,
        size: int,
        sites: Sequence[np.ndarray] = (),
        numbers: Numbers = COMPLEX,
    ) -> None:
        self.functional, self.objective, self.size = functional, objective, size
        self.sites, self.numbers = sites, numbers
        mesh, stencil = functional.overlaps.mesh, functional.overlaps.stencil
        self.weights = np.abs(stencil.weights)
        precision = np.finfo(functional.dtype)
        self.noise = 20 * float(precision.eps) * size * float(self.weights.sum())
        self._float = precision.dtype
        self._fourier = Fourier(mesh, functional.dtype)
        self._rows, self._columns = rows, columns = np.triu_indices(size)
        # Each element above the diagonal stands for two, so this scaling keeps the Frobenius metric.
        self._scaling = np.where(rows == columns, 1, np.sqrt(2)).repeat(2).astype(self._float)
        self._places = np.empty((size, size), int)
        self._places[columns, rows] = np.arange(len(rows)) + len(rows)
        self._places[rows, columns] = np.arange(len(rows))
        angles = 2 * np.pi * np.indices(mesh.shape).reshape(3, -1).T @ (stencil.steps / mesh.shape).T
        self._cell_phases = np.hstack(
            [np.cos(angles), np.sin(angles), np.ones((mesh.size, 1))], dtype=self._float
        )
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []
        self._evaluations = 0

    def evaluate(self, gauge: np.ndarray, centres: np.ndarray | None) -> GaugePoint:
        """Return the point at a gauge, on the branch around `centres`."""
        found = self.functional(gauge, centres, self.objective)
        mean_spread = max(abs(found.value), SMALLEST_VALUE) / self.size
        due = self._evaluations % REFRESH == 0
        if due and self.sites:
            moments = self.functional.site_moments(gauge)
            self._blocks = [self._site_block(moments, site, mean_spread) for site in self.sites]
        if due or not self.objective.follows_centres:
            self._diagonal = self._compliance(found.moments, mean_spread)
        self._evaluations += 1
        gradient = self.to_vector(gauge, found.derivative)
        return GaugePoint(
            gauge, found.value, found.spreads, found.centres, found.min_overlap, gradient, self._diagonal
        )

    def to_vector(self, gauge: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return the tangent vector nearest to a change dU of the gauge: the anti-Hermitian part of U† dU."""
        return self.from_mixing(adjoint(gauge) @ change)

    def from_mixing(self, mixing: np.ndarray) -> np.ndarray:
        """Return the tangent vector of the anti-Hermitian part of U† dU."""
        flat = mixing.reshape(len(mixing), -1)
        packed = flat.take(self._columns * self.size + self._rows, axis=1)
        np.conjugate(packed, out=packed)
        np.subtract(flat.take(self._rows * self.size + self._columns, axis=1), packed, out=packed)
        packed.view(self._float)[...] *= self._scaling / 2
        return self.numbers.flatten(self._fourier.to_cells(packed))

    def to_change(self, gauge: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Return the change dU (nk, bands, n) that a tangent vector makes to first order."""
        return gauge @ self.generators(vector)

    def generators(self, vector: np.ndarray) -> np.ndarray:
        """Return the anti-Hermitian W (nk, n, n) of a tangent vector."""
        dtype = self.functional.dtype
        cells = self.numbers.unflatten(vector, dtype).reshape(-1, len(self._rows))
        packed = self._fourier.to_kpoints((cells.view(self._float) / self._scaling).view(dtype))
        both = np.concatenate([packed, -packed.conj()], axis=1).take(self._places.ravel(), axis=1)
        both.real[:, :: self.size + 1] = 0
        return both.reshape(-1, self.size, self.size)

    def follow(self, gauge: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return the gauge that a step leads to."""
        return rotate(gauge, self.generators(step))

    def move(self, point: GaugePoint, step: np.ndarray) -> GaugePoint:
        """Return the point that a step leads to."""
        return self.evaluate(self.follow(point.gauge, step), point.centres)

    def precondition(self, point: GaugePoint, vector: np.ndarray) -> np.ndarray:
        """Divide by the estimated Hessian."""
        result = vector * point.compliance.astype(vector.dtype, copy=False)
        for places, inverse in self._blocks:
            result[places] = inverse @ vector[places]
        return result

    def longest(self, step: np.ndarray) -> float:
        """Return the multiple of a step that turns the functions by `LARGEST_TURN`."""
        return LARGEST_TURN * self.size**0.5 / max(float(np.linalg.norm(step)), 1e-30)

    def _compliance(self, moments: np.ndarray, mean_spread: float) -> np.ndarray:
        """Return for each element the inverse of the curvature 2 Σ w |exp(−ib·(r_m + R)) − exp(−ib·r_n)|²."""
        directions = np.exp(1j * np.angle(moments))
        cross = -4 * self.weights[:, None] * directions[:, self._rows] * directions[:, self._columns].conj()
        constant = 4 * self.weights.sum() + max(
            2 * STIFFNESS_FLOOR * mean_spread, 10 * self.noise / self.size
        )
        terms = np.vstack([cross.real, cross.imag, np.full(len(self._rows), constant)], dtype=self._float)
        if (parts := len(self.numbers.units)) > 1:
            terms = terms.repeat(parts, axis=1)
        curvature = self._cell_phases @ terms
        return np.reciprocal(curvature, out=curvature).ravel()

    def _site_block(
        self, moments: np.ndarray, site: np.ndarray, mean_spread: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a site's places in a tangent vector, and its inverse Hessian with every curvature made
        positive, so that a step leads away from a saddle and not to it."""
        units = self.numbers.units
        curvatures, modes = np.linalg.eigh(site_hessian(moments[:, site[:, None], site], self.weights, units))
        pairs = self._places[site[:, None], site][site[:, None] < site]
        places = (len(units) * pairs[:, None] + np.arange(len(units))).ravel()
        return places, from_eigenbasis(modes, 1 / (np.abs(curvatures) + SITE_FLOOR * mean_spread))
