"""What the models use to check their arguments."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError

# No symmetry fixes these reduced points, so a property that holds at them is no accident.
GENERIC_POINTS = np.array([[0.1372, 0.2941, 0.4173], [0.6827, 0.0913, 0.7759]])


def as_numbers(values: ArrayLike, name: str, kind: type = float) -> np.ndarray:
    """Return the values as an array of finite numbers, or say which argument is not one."""
    try:
        array = np.asarray(values).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of {'real ' * (kind is float)}numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a number that is not finite")
    return array
