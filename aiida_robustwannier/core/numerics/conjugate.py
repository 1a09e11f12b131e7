"""Preconditioned conjugate gradients. SciPy's take longer to import than a small fit takes to run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def solve(apply: Operator, precondition: Operator, right: np.ndarray, gain: float, steps: int) -> np.ndarray:
    """Return x with apply(x) = right, once the residual has fallen by `gain`, or after `steps`.

    Both operators are Hermitian and positive. Each step lowers the error, so stopping early is safe.
    """
    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    square = first = _dot(residual, direction)
    for _ in range(steps):
        if square <= first / gain**2:
            break
        image = apply(direction)
        length = square / _dot(direction, image)
        solution += length * direction
        residual -= length * image
        turned = precondition(residual)
        before, square = square, _dot(residual, turned)
        direction = turned + square / before * direction
    return solution


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second).real)
