"""The part of H(k) that is not frozen, chosen for the shortest hoppings.

With V the free states, H = target + V X V† keeps every frozen state and energy for any Hermitian X(k). The
X that minimises Σ_R w |H(R)|² + mean over k of Σ stiffness |X|² solves a linear system.
"""

from __future__ import annotations

import numpy as np

from ..localization.fourier import Fourier
from ..mesh import Mesh
from ..numerics.chebyshev import bound_eigenvalues, solve
from ..numerics.linalg import adjoint, random_matrices
from .anchors import Anchors

# A hopping over the distance d has the weight w = (d / longest)^POWER. From 8 to 12 η hardly differs.
POWER = 10
# The preconditioner is 1 / (w + SHIFT). The free states change abruptly with k, so the full inverse is worse.
SHIFT = 2e-3
# Four times as many steps lower η by another tenth at most.
STEPS = 80


def shorten_hoppings(mesh: Mesh, anchors: Anchors, lengths: np.ndarray) -> np.ndarray:
    """Return the fitted H(k), (nk, functions, functions), for the `hopping_lengths` of its elements."""
    # `Fourier` gives H(−R), which is H(R)†.
    weights = ((lengths / lengths.max()) ** POWER).swapaxes(1, 2).reshape(mesh.size, -1)
    basis = anchors.basis
    right = -adjoint(basis) @ _weigh(Fourier(mesh, complex), weights, anchors.target) @ basis
    if not (scale := np.abs(right).max()):
        return anchors.target
    # Only the correction is in single precision, so its rounding is far below a µeV.
    fourier, states = Fourier(mesh, np.complex64), basis.astype(np.complex64)
    duals = np.ascontiguousarray(adjoint(states))
    direct, inverse, stiffness, damping = (
        array.astype(np.float32)
        for array in (
            weights,
            1 / (weights + SHIFT),
            anchors.stiffness,
            (1 + anchors.stiffness / SHIFT) ** -0.5,
        )
    )

    def weighed(change: np.ndarray, by: np.ndarray) -> np.ndarray:
        return duals @ _weigh(fourier, by, states @ change @ duals) @ states

    def apply(change: np.ndarray) -> np.ndarray:
        return weighed(change, direct) + stiffness * change

    def precondition(residual: np.ndarray) -> np.ndarray:
        return damping * weighed(damping * residual, inverse)

    start = random_matrices(np.random.default_rng(0), *right.shape).astype(np.complex64)
    largest = bound_eigenvalues(apply, precondition, start)
    change = scale * solve(apply, precondition, (right / scale).astype(np.complex64), largest, STEPS)
    return anchors.target + basis @ (change + adjoint(change)) @ adjoint(basis) / 2


def _weigh(fourier: Fourier, weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    cells = fourier.to_cells(matrices.reshape(weights.shape))
    cells *= weights
    return fourier.to_kpoints(cells).reshape(matrices.shape)
