"""The functions of least second moment about a site. Their levels are its shells, with no trial orbital.

With Z_b = exp(−ib·r), that moment is the operator Σ_b w_b |1 − exp(ib·τ) Z_b|² within the bands.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ..localization.fourier import Fourier
from ..numerics.chebyshev import Operator
from ..numerics.linalg import adjoint, random_matrices
from ..overlaps import Overlaps
from ..result import Result

# The modes of a site lie within this many localised functions around it, and four more for each mode.
NEARBY = 50
# Filtered along with the wanted modes, so that the last of these converges too.
SPARE_MODES = 4
# Each round of the filter raises the lowest mode over the unwanted ones by about e to this power.
GAIN = 6.0
HIGHEST_DEGREE = 80
# The filter ends when no wanted moment has fallen by more than this share, or after that many rounds.
SETTLED, MOST_ROUNDS = 2e-3, 8


class Modes(NamedTuple):
    """Functions about one site, the tightest first."""

    moments: np.ndarray
    """(modes,) In Å²."""
    vectors: np.ndarray
    """(nk, bands, modes) Orthonormal in the mean over k."""


class ModeFinder(Protocol):
    """Finds the modes of any site in one set of bands."""

    def __call__(self, position: np.ndarray, count: int) -> Modes:
        """Return up to `count` modes about a reduced position."""


class NearbyModes:
    """For isolated bands: a small dense eigenproblem among the localised functions around the site."""

    def __init__(self, overlaps: Overlaps, localised: Result) -> None:
        mesh, self.gauge = overlaps.mesh, localised.gauge
        self.overlaps, self.cells = overlaps, np.indices(mesh.shape).reshape(3, -1).T
        links, fourier = overlaps.rotated(self.gauge).matrices, Fourier(mesh, complex)
        self.links = np.array([fourier.to_cells(link) for link in links]).reshape(links.shape)
        centres = np.array(localised.report.centres) @ np.linalg.inv(overlaps.cell)
        self.phases = _phases(overlaps, self.cells[:, None] + centres).conj()

    def __call__(self, position: np.ndarray, count: int) -> Modes:
        """Return up to `count` modes about a reduced position."""
        mesh, weights = self.overlaps.mesh, self.overlaps.stencil.weights
        nearness = (self.phases @ (np.abs(weights) * _phases(self.overlaps, position))).real
        nearest = np.argsort(-nearness, axis=None, kind="stable")[: NEARBY + 4 * count]
        points, functions = np.unravel_index(nearest, nearness.shape)
        cells = self.cells[points]
        apart = cells[:, None] - cells
        index = np.ravel_multi_index(tuple(np.moveaxis(apart, -1, 0)), mesh.shape, mode="wrap")
        factors = weights * _phases(self.overlaps, position - cells)
        half = np.einsum("bij,jb->ij", self.links[:, index, functions[:, None], functions], factors)
        # On a shifted mesh the elements repeat with the supercell only up to a phase.
        half *= np.exp(2j * np.pi * (apart - self.cells[index]) @ mesh.origin)
        moments, mixing = np.linalg.eigh(2 * weights.sum() * np.eye(len(half)) - half - adjoint(half))
        mixing = mixing[:, :count]
        amplitudes = np.zeros((mesh.size, self.gauge.shape[-1], mixing.shape[1]), complex)
        amplitudes[points, functions] = mixing
        waves = Fourier(mesh, complex).to_kpoints(amplitudes).reshape(amplitudes.shape)
        return Modes(moments[:count], self.gauge @ waves)


class FilteredModes:
    """For entangled bands, which have no localised basis: Chebyshev's filter on all k at once.

    Only the `allowed` states (nk, bands) are used, and each costs its `penalty` in Å² besides.
    """

    def __init__(
        self, overlaps: Overlaps, allowed: np.ndarray, penalty: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.overlaps, self.rng = overlaps, rng
        self.bands = used = np.flatnonzero(allowed.any(axis=0))
        self.allowed, weights = allowed[:, used], overlaps.stencil.weights
        self.neighbours = np.concatenate([overlaps.neighbours, np.argsort(overlaps.neighbours, axis=1)]).T
        forward = overlaps.matrices[..., used[:, None], used].astype(np.complex64)
        forward *= self.allowed[:, :, None] & self.allowed[overlaps.neighbours][:, :, None]
        arriving = np.take_along_axis(forward, self.neighbours.T[len(weights) :, :, None, None], axis=1)
        self.links = np.concatenate([forward, adjoint(arriving)]).transpose(1, 2, 0, 3).copy()
        self.diagonal = (2 * weights.sum() + penalty[:, used, None]).astype(np.float32)
        self.largest = float(self.diagonal[self.allowed].max() + 2 * np.abs(weights).sum())

    def __call__(self, position: np.ndarray, count: int) -> Modes:
        """Return up to `count` modes about a reduced position."""
        size, bands = self.allowed.shape
        factors = self.overlaps.stencil.weights * _phases(self.overlaps, position)
        both = np.concatenate([factors, factors.conj()]).astype(np.complex64)
        links = (self.links * both[:, None]).reshape(size, bands, -1)

        def apply(block: np.ndarray) -> np.ndarray:
            around = block.take(self.neighbours, axis=0).reshape(size, -1, block.shape[-1])
            return self.diagonal * block - links @ around

        width = min(count + SPARE_MODES, int(self.allowed.sum()))
        block = (random_matrices(self.rng, size, bands, width) * self.allowed[..., None]).astype(np.complex64)
        moments = np.full(width, np.inf)
        for _ in range(MOST_ROUNDS):
            block = np.linalg.qr(block.reshape(-1, width))[0].reshape(block.shape) * self.allowed[..., None]
            flat, before = block.reshape(-1, width), moments
            moments, mixing = np.linalg.eigh(adjoint(flat) @ apply(block).reshape(flat.shape))
            block = (flat @ mixing).reshape(block.shape)
            if width == self.allowed.sum() or (before - moments <= SETTLED * moments)[:count].all():
                break
            lowest = 0.0 if np.isinf(before[0]) else float(moments[0])
            block = _filter(apply, block, lowest, min(float(moments[-1]), 0.9 * self.largest), self.largest)
        vectors = np.zeros((size, self.overlaps.num_bands, min(count, width)), complex)
        vectors[:, self.bands] = block[..., :count] * size**0.5
        return Modes(moments[:count].astype(float), vectors)


def _filter(apply: Operator, block: np.ndarray, lowest: float, cut: float, largest: float) -> np.ndarray:
    """Damp the part of a block whose eigenvalues lie between `cut` and `largest`."""
    middle, radius = (largest + cut) / 2, (largest - cut) / 2
    rate = np.arccosh(max((middle - lowest) / radius, 1 + 1e-6))
    earlier, block = block, (middle * block - apply(block)) / radius
    for _ in range(min(int(GAIN / rate), HIGHEST_DEGREE)):
        earlier, block = block, (middle * block - apply(block)) * (2 / radius) - earlier
    return block


def _phases(overlaps: Overlaps, positions: np.ndarray) -> np.ndarray:
    """Return exp(ib·τ), (..., nb), for reduced positions (..., 3)."""
    return np.exp(2j * np.pi * positions @ (overlaps.stencil.steps / overlaps.mesh.shape).T)
