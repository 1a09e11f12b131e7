"""Keeping the fitted bands out of the frozen window, on the mesh and between its points."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..mesh import Mesh
from ..numerics.linalg import adjoint, count_below, from_eigenbasis
from .hamiltonian import Hamiltonian

# In eV. A level that is put back lies this far outside the window, which is above a file's rounding.
CLEARANCE = 1e-4


def push_out(
    fitted: np.ndarray, unfitted: np.ndarray, basis: np.ndarray, window: tuple[float, float]
) -> tuple[np.ndarray, float]:
    """Return H(k) with each free level outside the window, on its own side, and the longest push in eV."""
    # The padding of the basis is lifted above every level, so that it mixes with none.
    lift = np.linalg.norm(fitted, axis=(1, 2)).max() + np.linalg.norm(unfitted, axis=(1, 2)).max()
    padding = lift * (np.eye(basis.shape[-1]) - adjoint(basis) @ basis)
    levels, states = np.linalg.eigh(adjoint(basis) @ fitted @ basis + padding)
    is_below = np.linalg.eigvalsh(adjoint(basis) @ unfitted @ basis + padding) < window[0]
    allowed = np.where(is_below, levels.clip(None, window[0] - CLEARANCE), levels.clip(window[1] + CLEARANCE))
    pushes = (allowed - levels) * (np.linalg.norm(basis @ states, axis=1) > 0.5)
    return fitted + from_eigenbasis(basis @ states, pushes), float(np.abs(pushes).max())


def lets_band_in(
    fitted: Hamiltonian, unfitted: Hamiltonian, mesh: Mesh, window: tuple[float, float], reach: float
) -> bool:
    """Return whether between the points the fit has brought a band into the window from beyond `reach` eV.

    The points are those of the mesh twice as fine. A band that has crossed the whole window counts too.
    """
    low, high = window
    halves = [(0, 0.5 / size) if size > 1 else (0,) for size in mesh.shape]
    for shift in list(product(*halves))[1:]:
        new, old = (h.on_mesh(mesh.shape, mesh.origin + shift) for h in (fitted, unfitted))
        if (count_below(new, high) > count_below(old, high + reach)).any():
            return True
        if np.isfinite(low) and (count_below(new, low) < count_below(old, low - reach)).any():
            return True
    return False
