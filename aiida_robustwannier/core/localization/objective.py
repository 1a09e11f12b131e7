"""What the minimiser lowers, and its value and gradient at a gauge, arranged for speed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.linalg import angles
from ..numerics.threads import for_chunks
from ..overlaps import Overlaps
from ..spread import centre_shift, estimate_centres

# The gradient of Im ln M divides by M. This floor on |M|² keeps it finite at a collapsed link.
SMALLEST_SQUARE = 1e-4


class Terms(NamedTuple):
    """A value that changes by the mean over k of Σ Re(factors dM_nn) + Re tr(dU† direct)."""

    value: float
    factors: np.ndarray
    """(nk, nb, n) For the link along b that ends at k."""
    direct: np.ndarray | None = None
    """(nk, bands, n) For a value that does not depend on the gauge through the overlaps alone."""


class Measurement(NamedTuple):
    """What is known at a gauge before an objective is asked."""

    overlaps: Overlaps
    gauge: np.ndarray
    diagonals: np.ndarray
    """(nk, nb, n) M_nn on the link along b that ends at k."""
    moments: np.ndarray
    centres: np.ndarray
    spread: Terms


class Objective:
    """The Marzari-Vanderbilt spread. A subclass gives another value in Å², such as Ω with a penalty.

    The value must not change when a function moves by a lattice vector.
    """

    follows_centres = True
    """The branch of Im ln M is that around the last centres. Otherwise each gauge gets its own."""

    def __call__(self, at: Measurement) -> Terms:
        """Return the value and its derivatives."""
        return at.spread


class BranchFree(Objective):
    """Σ |w| (1 − |⟨exp(−ib·r)⟩|²), which agrees with Ω on a fine mesh.

    It has no logarithm, so it has no branch to catch on while the gauge is still rough.
    """

    follows_centres = False

    def __call__(self, at: Measurement) -> Terms:
        """Return the value and its derivatives."""
        weights, factors = np.abs(at.overlaps.stencil.weights), np.empty_like(at.diagonals)
        factors[:] = -2 * weights[:, None] * at.moments.conj()
        return Terms(weights @ (1 - np.abs(at.moments) ** 2).sum(axis=1), factors)


SPREAD, BRANCH_FREE = Objective(), BranchFree()


class Evaluation(NamedTuple):
    """An objective at one gauge."""

    value: float
    derivative: np.ndarray
    """(nk, bands, n) E such that the value changes by the mean over k of Re tr(dU† E)."""
    spreads: np.ndarray
    """(n,) The Marzari-Vanderbilt spreads, whichever objective the value is of."""
    centres: np.ndarray
    moments: np.ndarray
    """(nb, n) The mean over k of M_nn, which is ⟨exp(−ib·r)⟩."""
    min_overlap: float


class SpreadFunctional:
    """Evaluates objectives for gauges (nk, bands, n), square or not, in single or double precision.

    The overlaps that arrive at a k-point are stacked, so that each direction of the links costs one
    matrix product for each k and not one for each neighbour.
    """

    def __init__(self, overlaps: Overlaps, dtype: type = np.complex128) -> None:
        self.overlaps, self.dtype = overlaps, dtype
        count, size, bands, _ = overlaps.matrices.shape
        self._sources = np.argsort(overlaps.neighbours, axis=1).T.copy()
        self._leaving = overlaps.neighbours * count + np.arange(count)[:, None]
        arriving: np.ndarray = np.empty((size, count, bands, bands), dtype)
        for b in range(count):
            arriving[overlaps.neighbours[b], b] = overlaps.matrices[b]
        self._arriving = arriving.reshape(size, count * bands, bands)
        self._products: np.ndarray = np.empty(0, dtype)

    def __call__(
        self, gauge: np.ndarray, centres: np.ndarray | None, objective: Objective = SPREAD
    ) -> Evaluation:
        """Evaluate an objective on the branch around `centres`."""
        size, bands, functions = gauge.shape
        count = self._sources.shape[1]
        if self._products.shape != (size, count, bands, functions):
            self._products = np.empty((size, count, bands, functions), self.dtype)
        products, conjugate = self._products, gauge.conj()
        diagonals: np.ndarray = np.empty((size, count, functions), self.dtype)
        derivative = np.empty_like(gauge)
        ones = np.ones(bands, gauge.real.dtype)

        def multiply(k: slice) -> None:
            np.matmul(self._arriving[k], gauge[k], out=products[k].reshape(-1, count * bands, functions))
            terms = conjugate.take(self._sources[k], axis=0)
            terms *= products[k]
            diagonals[k] = (ones @ terms.view(ones.dtype)).view(self.dtype)

        def differentiate(k: slice) -> None:
            terms = conjugate.take(self._sources[k], axis=0)
            terms *= factors[k, :, None].repeat(bands, axis=2)
            arrived = self._arriving[k].swapaxes(1, 2) @ terms.reshape(-1, count * bands, functions)
            np.conjugate(arrived, out=derivative[k])
            leaving = self._leaving[:, k]
            terms = products.reshape(-1, bands, functions).take(leaving, axis=0)
            terms *= factors.reshape(-1, 1, functions).take(leaving, axis=0).repeat(bands, axis=2)
            for term in terms:
                derivative[k] += term

        for_chunks(multiply, size, products[0].nbytes)
        moments = _mean(diagonals)
        if centres is None or not objective.follows_centres:
            centres = estimate_centres(self.overlaps, moments)
        spreads, factors, centres = self._marzari_vanderbilt(diagonals, centres)
        spread = Terms(spreads.sum(), factors)
        value, factors, direct = objective(
            Measurement(self.overlaps, gauge, diagonals, moments, centres, spread)
        )
        factors = factors.astype(self.dtype, copy=False)
        for_chunks(differentiate, size, products[0].nbytes)
        if direct is not None:
            derivative += direct
        return Evaluation(float(value), derivative, spreads, centres, moments, float(np.abs(diagonals).min()))

    def site_moments(self, gauge: np.ndarray) -> np.ndarray:
        """Return (nb, n, n), the whole matrices of exp(−ib·r) in one cell, for the gauge last evaluated."""
        conjugate, size = gauge.conj(), gauge.shape[-1]
        pairs = zip(self._sources.T, self._products.swapaxes(0, 1), strict=True)
        sums = [
            conjugate[sources].reshape(-1, size).T @ products.reshape(-1, size) for sources, products in pairs
        ]
        return np.array(sums) / len(gauge)

    def _marzari_vanderbilt(self, diagonals: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the spreads, the factors c in dΩ = mean Σ Re(c dM_nn), and the new centres."""
        stencil, real = self.overlaps.stencil, diagonals.real.dtype
        phases = angles(diagonals * np.exp(1j * stencil.vectors @ centres.T).astype(self.dtype))
        shift = centre_shift(self.overlaps, _mean(phases))
        phases += (stencil.vectors @ shift.T).astype(real)
        squares = diagonals.real**2 + diagonals.imag**2
        spreads = stencil.weights @ _mean(1 - squares + phases**2)
        factors = np.empty_like(diagonals)
        factors.real = weights = (-2 * stencil.weights[:, None]).repeat(len(centres), axis=1).astype(real)
        factors.imag = weights * phases / np.maximum(squares, SMALLEST_SQUARE)
        factors *= diagonals.conj()
        return spreads, factors, centres + shift


def _mean(values: np.ndarray) -> np.ndarray:
    """Return the mean over k, in double precision."""
    rows = values.reshape(len(values), -1).astype(np.result_type(values, float), copy=False)
    return np.einsum("ki->i", rows).reshape(values.shape[1:]) / len(values)
