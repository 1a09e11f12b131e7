"""The part of H(k) that is not frozen, chosen for the shortest hoppings.

With V the free states, H = target + V X V† keeps every frozen state and energy for any Hermitian X(k). The
X that minimises Σ_R w |H(R)|² + mean over k of Σ stiffness |X|² solves a linear system.
"""

from __future__ import annotations

import numpy as np

from ..localization.fourier import Fourier
from ..mesh import Mesh
from ..numerics.chebyshev import bound_eigenvalues, solve
from ..numerics.hermitian import Embedding
from ..numerics.linalg import adjoint, random_matrices
from .anchors import Anchors

# A hopping over the distance d has the weight w = (d / longest)^POWER. From 7 to 13 η differs little.
POWER = 10
# The decay of the unfitted hoppings is measured on this many shells, and from this share of the longest.
SHELLS, OUTER = 17, 0.8
# The preconditioner is 1 / (w + SHIFT). The free states change abruptly with k, so the full inverse is worse.
SHIFT = 2e-3
# More steps lower η by about a tenth, and cost in proportion.
STEPS = 80


def weigh_hoppings(mesh: Mesh, unfitted: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the weights w, (nk, elements), for H(k) and the lengths in Å that its elements span.

    Where the hoppings already fall faster than the power, w follows their own decay. Otherwise the fit
    would shorten true hoppings at the cost of the outer ones, and spoil a Hamiltonian that was good.
    """
    # `Fourier` gives H(−R), which is H(R)†.
    shares = (lengths / lengths.max()).swapaxes(1, 2).reshape(mesh.size, -1)
    squares = np.abs(Fourier(mesh, complex).to_cells(unfitted.reshape(shares.shape))) ** 2
    radii = np.linspace(0, 1, SHELLS)
    means = np.zeros(SHELLS)
    for shell, radius in enumerate(radii):
        nearness = (1 - np.abs(shares - radius) * (SHELLS - 1)).clip(0)
        means[shell] = (nearness * squares).sum() / max(nearness.sum(), 1)
    envelope = np.log(np.maximum.accumulate(means[::-1])[::-1].clip(1e-30))
    fall = (np.interp(shares, radii, envelope) - np.interp(OUTER, radii, envelope)).clip(0)
    return np.minimum(shares**POWER, np.maximum(shares, OUTER) ** POWER * np.exp(-fall))


def shorten_hoppings(mesh: Mesh, anchors: Anchors, weights: np.ndarray) -> np.ndarray:
    """Return the fitted H(k), (nk, functions, functions)."""
    basis, precise = anchors.basis, Fourier(mesh, complex)

    def slope(change: np.ndarray) -> np.ndarray:
        hamiltonian = anchors.target + basis @ change @ adjoint(basis)
        return adjoint(basis) @ _weigh(precise, weights, hamiltonian) @ basis + anchors.stiffness * change

    right = -slope(np.zeros_like(anchors.stiffness))
    if not (scale := np.abs(right).max()):
        return anchors.target
    # Only the correction is in single precision, so rounding spares the frozen states, and is a µeV or so.
    fourier, free = Fourier(mesh, np.complex64), Embedding(basis)
    inner, direct = free.inner, free.outer.select(weights).astype(np.float32)
    stiffness = inner.select(anchors.stiffness).astype(np.float32)
    inverse, damping = 1 / (direct + SHIFT), (1 + stiffness / SHIFT) ** -0.5

    def weighed(change: np.ndarray, by: np.ndarray) -> np.ndarray:
        return free.project(_weigh(fourier, by, free.embed(change)))

    def apply(change: np.ndarray) -> np.ndarray:
        return weighed(change, direct) + stiffness * change

    def precondition(residual: np.ndarray) -> np.ndarray:
        return damping * weighed(damping * residual, inverse)

    def remainder(change: np.ndarray) -> np.ndarray:
        return inner.pack(-slope(scale * inner.unpack(change)) / scale)

    start = random_matrices(np.random.default_rng(0), *right.shape)
    largest = bound_eigenvalues(apply, precondition, inner.pack(start + adjoint(start)))
    change = solve(apply, precondition, inner.pack(right / scale), largest, STEPS, remainder)
    return anchors.target + basis @ (scale * inner.unpack(change)) @ adjoint(basis)


def _weigh(fourier: Fourier, weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    cells = fourier.to_cells(matrices.reshape(weights.shape))
    cells *= weights
    return fourier.to_kpoints(cells).reshape(matrices.shape)
