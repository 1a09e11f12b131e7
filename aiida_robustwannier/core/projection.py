"""The projection method: a gauge from trial orbitals, and the diagnosis of where it breaks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .entangled.windows import Windows, find_windows
from .errors import InputError
from .numerics.linalg import adjoint
from .options import Options
from .overlaps import Overlaps
from .spread import Spread, measure_spread
from .topology.continuity import check_continuity

# DFT states are converged to about this, so a smaller singular value of A leaves the gauge to noise.
SINGULAR = 1e-5
# Beyond this A†A would overflow.
LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Projection:
    """The orthonormalised projections, not minimised, with their continuity."""

    gauge: np.ndarray
    """(nk, bands, functions) A (A†A)^(−1/2), in mesh order."""
    least_eigenvalues: np.ndarray
    """(nk,) The smallest eigenvalue of the overlap matrix A†A. It vanishes on a vortex."""
    spread: Spread
    continuous: bool
    min_overlap: float
    vortices: np.ndarray
    """(n, 3) Reduced k, each within one step of the mesh from a vortex."""


def diagnose_projection(
    overlaps: Overlaps, projections: np.ndarray, options: Options | None = None
) -> Projection:
    """Orthonormalise A_mn(k) = ⟨ψ_mk|g_n⟩, (nk, bands, functions) in mesh order, and look for vortices.

    With fewer functions than bands, A is first confined to the windows of `options`, as in Wannier90.
    """
    overlaps.check()
    matrices = np.asarray(projections, complex)
    size, bands = overlaps.mesh.size, overlaps.num_bands
    if matrices.shape[:-1] != (size, bands) or not 1 <= matrices.shape[-1] <= bands:
        raise InputError(
            f"the projections have the shape {matrices.shape}; they need {size} k-points, {bands} bands "
            f"and at most {bands} trial orbitals"
        )
    if not (np.abs(matrices) < LARGEST).all():
        raise InputError("the projections hold a number that is huge or not finite; compute them again")
    basis = None
    if options and matrices.shape[-1] < bands:
        basis = _choose_subspace(matrices, find_windows(overlaps, options, matrices.shape[-1]))
    inside = matrices if basis is None else adjoint(basis) @ matrices
    left, values, right = np.linalg.svd(inside, full_matrices=False)
    gauge = left @ right if basis is None else basis @ left @ right
    rotated = overlaps.rotated(gauge)
    spread = measure_spread(rotated)
    continuity = check_continuity(rotated, centres=spread.centres)
    # Symmetry often puts a zero exactly on a k-point, where no phase need wind. At Γ alone it breaks nothing.
    singular = overlaps.mesh.kpoints[_is_singular(inside, matrices) & (size > 1)]
    vortices = np.unique(np.vstack([continuity.vortices, singular]).round(10) % 1.0, axis=0)
    continuous = continuity.continuous and not len(singular)
    return Projection(gauge, values[:, -1] ** 2, spread, continuous, continuity.min_overlap, vortices)


def _choose_subspace(matrices: np.ndarray, windows: Windows) -> np.ndarray:
    """Return the frozen states and the free ones nearest to the span of A (Souza et al., eq. 27)."""
    span = np.linalg.svd(matrices * windows.outer[..., None], full_matrices=False)[0]
    free = span * (windows.outer & ~windows.frozen)[..., None]
    ranks = free @ adjoint(free)
    bands = np.arange(matrices.shape[1])
    ranks[:, bands, bands] += 2 * windows.frozen - 2 * ~windows.outer
    return np.linalg.eigh(ranks)[1][..., -matrices.shape[-1] :]


def _is_singular(inside: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return (nk,), where the trial orbitals are linearly dependent, whatever the scale of each."""
    scales = np.linalg.norm(matrices, axis=1).max(axis=0)
    scaled = inside / np.maximum(scales, SINGULAR * scales.max() + np.finfo(float).tiny)
    return np.linalg.svd(scaled, compute_uv=False)[:, -1] < SINGULAR
