"""Keeping the fitted bands out of the frozen window, on the mesh and between its points."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..mesh import Mesh
from ..numerics.linalg import adjoint, from_eigenbasis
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


def furthest_entry(
    fitted: Hamiltonian, unfitted: Hamiltonian, mesh: Mesh, window: tuple[float, float]
) -> float:
    """Return from how far outside the window, in eV, the fit has brought a band into it between the points.

    The points are those of the mesh twice as fine. A band that has crossed the whole window counts too.
    """
    furthest = 0.0
    halves = [(0, 0.5 / size) if size > 1 else (0,) for size in mesh.shape]
    for shift in list(product(*halves))[1:]:
        new, old = (
            np.linalg.eigvalsh(h.on_mesh(mesh.shape, mesh.origin + shift)) for h in (fitted, unfitted)
        )
        from_above, from_below = (old - window[1])[new < window[1]], (window[0] - old)[new > window[0]]
        furthest = max(furthest, from_above.max(initial=0), from_below.max(initial=0))
    return float(furthest)
