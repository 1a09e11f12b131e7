"""What the models use to check their arguments."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError

# No symmetry fixes these reduced points, so a property that holds at them is no accident.
GENERIC_POINTS = np.array([[0.1372, 0.2941, 0.4173], [0.6827, 0.0913, 0.7759]])


def as_numbers(values: Any, name: str, kind: type = float) -> np.ndarray:
    """Return the values as an array of finite numbers, or say which argument is not one."""
    try:
        array: np.ndarray = np.asarray(values).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of {'real ' * (kind is float)}numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a number that is not finite")
    return array


def as_kpoints(kpoints: ArrayLike, dimension: int) -> np.ndarray:
    """Return (nk, d), from one reduced k-point or a list of them."""
    points = np.atleast_1d(as_numbers(kpoints, "the list of k-points"))
    points = points[:, None] if points.ndim == 1 and dimension == 1 else np.atleast_2d(points)
    if points.ndim != 2 or points.shape[1] != dimension:
        raise InputError(f"the k-points have the shape {points.shape}; each needs {dimension} coordinates")
    return points
