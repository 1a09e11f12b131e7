"""Unitary matrices near exp W, from as few matrix products as the size of W allows.

The Butterworth polynomial p of order n has |p(ix)|² = 1 + (x / reach)^2n, and agrees with the exponential
to second order. So p(W) is unitary to rounding for an anti-Hermitian W well within that reach.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from .linalg import norms, polar
from .threads import for_chunks

# Beyond this order it is cheaper to orthonormalise afterwards.
HIGHEST_ORDER = 11
# The worst direction at the worst k-point may miss unitarity by this many roundings.
ROUNDINGS = 2


def rotate(gauge: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """Return U exp W, to second order in W and unitary to rounding."""
    result = np.empty_like(gauge)
    allowed = ROUNDINGS * float(np.finfo(gauge.dtype).eps)

    def work(k: slice) -> None:
        turn, defect = _turn(generators[k], allowed)
        np.matmul(gauge[k], turn, out=result[k])
        result[k] += gauge[k]
        if defect > allowed:
            result[k] = polar(result[k])

    for_chunks(work, len(gauge), 2 * gauge[0].nbytes)
    return result


def _turn(generators: np.ndarray, allowed: float) -> tuple[np.ndarray, float]:
    """Return p(W) − 1 for the lowest order that will do, and a bound on how far p(W) is from unitary."""
    powers = [generators @ generators]
    largest = float(norms(powers[0]).max()) ** 0.5
    if (defect := _defect(2, largest)) <= allowed:
        return generators + 0.5 * powers[0], defect
    while (defect := _defect(order := 2 * len(powers) + 1, largest)) > allowed and order < HIGHEST_ORDER:
        powers.append(powers[-1] @ powers[0])
        largest = float(norms(powers[-1]).max()) ** (0.5 / len(powers))
    coefficients = _coefficients(order)
    even, odd = coefficients[2] * powers[0], coefficients[3] * powers[0]
    for index, power in enumerate(powers[1:], 2):
        even += coefficients[2 * index] * power
        odd += coefficients[2 * index + 1] * power
    even += generators @ odd
    even += generators
    return even, defect


def _defect(order: int, largest: float) -> float:
    """Return |p(ix)|² − 1 at the largest eigenvalue, or 1 where that is out of reach."""
    return min(largest**order * _coefficients(order)[-1], 1.0) ** 2


@cache
def _coefficients(order: int) -> list[float]:
    """Return those of the Butterworth polynomial that starts 1 + x + x²/2."""
    angles = np.pi / (2 * order) * np.arange(order + 1)
    return [1.0, *np.cumprod(np.sin(angles[1]) * np.cos(angles[:-1]) / np.sin(angles[1:])).tolist()]
