"""The position operator between Wannier functions."""

from __future__ import annotations

import numpy as np

from ..mesh import Mesh
from ..stencil import Stencil, is_forward, reciprocal_cell


def position_matrices(
    cell: np.ndarray, mesh: Mesh, steps: np.ndarray, overlaps: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    """Return ⟨m, 0|r|n, R⟩ in Å as (*mesh.shape, m, n, 3), for R from zero up to the mesh's shape.

    `steps` (nk, nb, 3) and `overlaps` (nk, nb, m, n) are in the listed order. This is equation 44 of Wang,
    Yates, Souza and Vanderbilt, Phys. Rev. B 74, 195118, with the logarithm on the diagonal as in Wannier90.
    """
    stencil = Stencil.from_steps(cell, mesh.shape, steps[0])
    forward = np.where(is_forward(steps)[..., None], steps, -steps)
    weights = (forward[..., None, :] == stencil.steps).all(axis=-1) @ stencil.weights
    vectors = steps / mesh.shape @ reciprocal_cell(cell)
    expected = -vectors @ centres.T
    phases = expected + np.angle(np.einsum("kbnn->kbn", overlaps) * np.exp(-1j * expected))
    terms = 1j * overlaps
    np.einsum("kbnn->kbn", terms)[...] = -phases
    connection = mesh.to_mesh_order(
        np.einsum("kb,kbi,kbmn->kmni", weights / 2, vectors, terms, optimize=True)
    )
    return np.fft.fftn(connection.reshape(*mesh.shape, *connection.shape[1:]), axes=(0, 1, 2), norm="forward")
