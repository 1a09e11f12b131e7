"""The gauge of least second moment about fixed sites.

Mixing the functions of one site leaves that moment as it is. So nothing drives them into hybrids, and
the minimum has the symmetry of the crystal without being told of it.
"""

from __future__ import annotations

import numpy as np

from ..entangled.joint import WithinWindows
from ..entangled.subspace import leading
from ..entangled.windows import Windows
from ..localization.constraints import UNCONSTRAINED
from ..localization.minimize import COLLAPSED, MOST_STEPS, Minimum, Progress
from ..localization.objective import Measurement, Objective, SpreadFunctional, Terms
from ..localization.rotations import GaugePoint
from ..numerics.lbfgs import descend
from ..numerics.linalg import adjoint, polar
from ..overlaps import Overlaps

# The precisions to descend in, each to this share of the moment. The symmetry holds to its root.
STAGES = ((np.complex64, 1e-8), (np.complex128, 1e-12))


class Moment(Objective):
    """Σ_n Σ_b 2 w_b (1 − Re⟨M_nn exp(ib·τ_n)⟩), for Cartesian sites τ (n, 3)."""

    def __init__(self, overlaps: Overlaps, sites: np.ndarray) -> None:
        weights = 2 * overlaps.stencil.weights
        self.constant = weights.sum() * len(sites)
        self.factors = -weights[:, None] * np.exp(1j * overlaps.stencil.vectors @ sites.T)

    def __call__(self, at: Measurement) -> Terms:
        """Return the value and its derivatives."""
        factors = np.empty_like(at.diagonals)
        factors[:] = self.factors
        return Terms(self.constant + (self.factors * at.moments).real.sum(), factors)


def minimize_moment(
    overlaps: Overlaps, windows: Windows, modes: np.ndarray, sites: np.ndarray, progress: Progress | None
) -> Minimum:
    """Return the minimum below `modes` (nk, bands, n), which need not be orthonormal."""
    size, gauge, constraint = len(sites), polar(modes), UNCONSTRAINED
    if size < overlaps.num_bands:
        basis = leading(windows, gauge @ adjoint(gauge) / 2, size)
        gauge, constraint = basis @ polar(adjoint(basis) @ gauge), WithinWindows(windows)
    history: list[float] = []

    def watch(point: GaugePoint) -> bool:
        history.append(float(point.spreads.sum()))
        if progress:
            progress(f"on sites, step {len(history) - 1}: Ω = {history[-1]:.5f} Å²")
        return len(history) < 10 or point.min_overlap > COLLAPSED

    for dtype, tolerance in STAGES:
        manifold = constraint.manifold(SpreadFunctional(overlaps, dtype), Moment(overlaps, sites), size)
        point = manifold.evaluate(gauge.astype(dtype), sites)
        if not history:
            watch(point)
        point, converged = descend(manifold, point, tolerance=tolerance, steps=MOST_STEPS, watch=watch)
        gauge = constraint.restore(point.gauge.astype(complex))
        if point.min_overlap < COLLAPSED:
            break
    penalty = point.value - float(point.spreads.sum())
    return Minimum(gauge, point.spreads, point.centres, converged, history, penalty=penalty)
