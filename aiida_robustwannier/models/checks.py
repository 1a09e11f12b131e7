"""What the models use to check their arguments."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.errors import InputError

# No symmetry fixes these reduced points, so a property that holds at them is no accident.
GENERIC_POINTS = np.array([[0.1372, 0.2941, 0.4173], [0.6827, 0.0913, 0.7759]])


def as_kpoints(kpoints: ArrayLike, dimension: int) -> np.ndarray:
    """Return (nk, d), from one reduced k-point or a list of them."""
    points = np.atleast_1d(as_numbers(kpoints, "the list of k-points"))
    points = points[:, None] if points.ndim == 1 and dimension == 1 else np.atleast_2d(points)
    if points.ndim != 2 or points.shape[1] != dimension:
        raise InputError(f"the k-points have the shape {points.shape}; each needs {dimension} coordinates")
    return points
