"""The check on an array that a user passes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import InputError


def as_numbers(
    values: Any, name: str, kind: type = float, shape: tuple[int, ...] | None = None
) -> np.ndarray:
    """Return a copy of the values as finite numbers of a shape, or say which argument is not that."""
    try:
        array: np.ndarray = np.asarray(values).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of {'real ' * (kind is float)}numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a number that is not finite")
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}; the other arguments call for {shape}")
    return array
