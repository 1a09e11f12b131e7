"""The smoothest subspace of entangled bands: the minimum of Ω_I (Souza, Marzari, Vanderbilt)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.linalg import adjoint, polar
from ..overlaps import Overlaps
from .windows import Windows

# No step tilts a subspace by more than this root-mean-square angle, in radians.
LARGEST_TILT = 0.4
# The share of the new Z matrix in each self-consistent sweep. All of it can oscillate.
MIXING = 0.5


def tilts(
    windows: Windows, basis: np.ndarray, change: np.ndarray, inside: np.ndarray | None = None
) -> np.ndarray:
    """Return the part of a change of `basis` (nk, bands, n) that leaves its span and respects the windows.

    `inside` is basis† change, where that is at hand.
    """
    outside = basis @ (adjoint(basis) @ change if inside is None else inside)
    np.subtract(change, outside, out=outside)
    outside[~windows.outer | windows.frozen] = 0
    return _spare_frozen(windows, basis, outside)


def restore(windows: Windows, basis: np.ndarray) -> np.ndarray:
    """Return the orthonormal basis that a nearly valid one stands for, with the frozen states in its span."""
    free = basis * (windows.outer & ~windows.frozen)[..., None]
    return polar(basis * windows.frozen[..., None] + _spare_frozen(windows, basis, free))


def leading(windows: Windows, matrices: np.ndarray, size: int) -> np.ndarray:
    """Return the frozen states and the top free eigenvectors of Hermitian matrices of norm below 1."""
    free = windows.outer & ~windows.frozen
    masked = matrices * (free[:, :, None] & free[:, None, :])
    bands = np.arange(masked.shape[-1])
    masked[:, bands, bands] += 2 * windows.frozen - 2 * ~windows.outer
    return np.linalg.eigh(masked)[1][..., -size:]


def _spare_frozen(windows: Windows, basis: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Remove what acts on the combinations of `basis` that are the frozen states."""
    bands = np.flatnonzero(windows.frozen.any(axis=0))
    if not bands.size:
        return change
    frozen = basis[:, bands] * windows.frozen[:, bands, None]
    return change - (change @ adjoint(frozen)) @ frozen


@dataclass(frozen=True, eq=False)
class SubspacePoint:
    """An orthonormal basis (nk, bands, n) with Ω_I and its gradient."""

    basis: np.ndarray
    value: float
    gradient: np.ndarray


class Subspaces:
    """Ω_I as a function of the subspaces that the windows allow, for the minimiser."""

    def __init__(self, overlaps: Overlaps, windows: Windows, size: int, dtype: type = np.complex64) -> None:
        self.windows, self.size, self.dtype = windows, size, dtype
        count, points, bands, _ = overlaps.matrices.shape
        sources = np.argsort(overlaps.neighbours, axis=1)
        # For each k, the transposes of the overlaps that arrive there from both halves of the stencil.
        arriving: np.ndarray = np.empty((points, bands, 2 * count, bands), dtype)
        for b in range(count):
            arriving[:, :, b] = overlaps.matrices[b, sources[b]].swapaxes(1, 2)
            arriving[:, :, count + b] = overlaps.matrices[b].conj()
        self._arriving = arriving.reshape(points, bands, -1)
        self._neighbours = np.concatenate([overlaps.neighbours, sources]).T
        self._float = np.finfo(dtype).dtype
        self._weights = np.tile(overlaps.stencil.weights / 2, 2).repeat(size).astype(self._float)[:, None]
        self.stiffness = float(np.abs(overlaps.stencil.weights).sum())
        self.noise = 20 * float(np.finfo(dtype).eps) * size * self.stiffness
        self._norm = points**-0.5

    def sweep(self, basis: np.ndarray, count: int) -> np.ndarray:
        """Return the basis after `count` self-consistent sweeps, which can jump where a descent cannot."""
        mixed = None
        for _ in range(count):
            images = self._images(basis.astype(self.dtype))
            matrix = images.swapaxes(1, 2) @ (self._weights * images.conj())
            mixed = matrix if mixed is None else MIXING * matrix + (1 - MIXING) * mixed
            basis = leading(self.windows, mixed / (2 * self.stiffness), self.size)
        return basis

    def evaluate(self, basis: np.ndarray) -> SubspacePoint:
        """Return the point at a basis."""
        images = self._images(basis)
        pulled = images.swapaxes(1, 2) @ (self._weights * (images.conj() @ basis))
        value = self._weights.sum(dtype=float) - (basis.conj() * pulled).real.sum(dtype=float) / len(basis)
        gradient = tilts(self.windows, basis, pulled) * (-4 * self._norm)
        return SubspacePoint(basis, float(value), gradient.view(self._float).ravel())

    def move(self, point: SubspacePoint, step: np.ndarray) -> SubspacePoint:
        """Return the point that a step leads to."""
        change = tilts(
            self.windows, point.basis, step.view(self.dtype).reshape(point.basis.shape) / self._norm
        )
        return self.evaluate(restore(self.windows, point.basis + change))

    def precondition(self, point: SubspacePoint, vector: np.ndarray) -> np.ndarray:
        """Divide by the curvature of a tilt at one k-point, which makes a step equal to a sweep."""
        return vector / (4 * self.stiffness)

    def longest(self, step: np.ndarray) -> float:
        """Return the multiple of a step that tilts by `LARGEST_TILT`."""
        return LARGEST_TILT * self.size**0.5 / max(float(np.linalg.norm(step)), 1e-30)

    def _images(self, basis: np.ndarray) -> np.ndarray:
        """Return (nk, 2 nb n, bands): the columns of M(k, b) U(k+b) as rows, for all b."""
        points, bands, size = basis.shape
        products = (basis.swapaxes(1, 2) @ self._arriving).reshape(points, size, -1, bands)
        return products[self._neighbours, :, np.arange(products.shape[2])].reshape(points, -1, bands)
