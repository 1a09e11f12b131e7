"""Preconditioned L-BFGS on a manifold whose tangent vectors are flat real arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

# With the preconditioner, a longer memory saves no steps and makes each one dearer.
MEMORY = 12
# On large cases the memory is shortened to fit in this many bytes.
HISTORY_BYTES = 64 * 2**20
SHORTEST_MEMORY = 5
# Armijo's share of the decrease that the slope promises.
SUFFICIENT_DECREASE = 1e-4
BACKTRACKS = 8
# The tolerance is a share of the value, but of no less than this, in Å²: point-like orbitals have none.
SMALLEST_VALUE = 0.1
# A step that ends with this share of its first slope, as when it leaves a saddle, is made longer.
STILL_STEEP = 0.8
STRETCH = 4.0


class Point(Protocol):
    """A point of the manifold, evaluated."""

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> np.ndarray: ...


P = TypeVar("P", bound=Point)


class Problem(Protocol[P]):
    """A function on a manifold. Tangent vectors at different points are compared as they stand."""

    noise: float
    """Values that differ by less than this cannot be told apart."""

    def move(self, point: P, step: np.ndarray) -> P:
        """Return the evaluated point that a step leads to."""

    def precondition(self, point: P, vector: np.ndarray) -> np.ndarray:
        """Apply a positive estimate of the inverse Hessian."""

    def longest(self, step: np.ndarray) -> float:
        """Return the largest multiple of a step that is safe to try."""


def descend(
    problem: Problem[P], point: P, *, tolerance: float, steps: int, watch: Callable[[P], bool] | None = None
) -> tuple[P, bool]:
    """Descend until the estimated distance to the minimum, gᵀH⁻¹g / 2, is below `tolerance` × the value.

    Returns the last point, and whether it meets the tolerance. `watch` sees each accepted point, and
    ends the descent by returning False.
    """
    history = _History(point.gradient.size)
    for _ in range(steps):
        direction = history.direction(problem, point)
        slope = float(direction @ point.gradient)
        enough = 2 * tolerance * max(abs(point.value), SMALLEST_VALUE)
        if -slope <= enough and point.gradient @ problem.precondition(point, point.gradient) <= enough:
            return point, True
        found = _search_line(problem, point, direction, slope) if slope < 0 else None
        if found is None and not history.order:
            break
        if found is None:
            history.order.clear()
            continue
        history.add(found[1], found[0].gradient - point.gradient)
        point = found[0]
        if watch and not watch(point):
            break
    return point, False


def _search_line(
    problem: Problem[P], point: P, direction: np.ndarray, slope: float
) -> tuple[P, np.ndarray] | None:
    """Find a lower point along a direction, and return it with the step that leads there."""
    longest = problem.longest(direction)
    length, found, lowest, shortened = min(1.0, longest), None, 0.0, False
    for _ in range(BACKTRACKS):
        step = length * direction
        trial = problem.move(point, step)
        change, end_slope = trial.value - point.value, float(direction @ trial.gradient)
        if abs(change) < problem.noise:
            # Rounding hides the change in the value, but not in the slopes at the two ends.
            change = length * (slope + end_slope) / 2
        if change <= min(lowest, SUFFICIENT_DECREASE * length * slope):
            found, lowest = (trial, step), change
            if shortened or length >= longest or end_slope > STILL_STEEP * slope:
                break
            length = min(STRETCH * length, longest)
        elif found:
            break
        else:
            vertex = -slope * length / (2 * (change - length * slope))
            length, shortened = length * min(0.5, max(0.1, vertex)), True
    return found


class _History:
    """The last steps and changes of the gradient, in single precision, with the two-loop recursion
    written as four matrix-vector products."""

    def __init__(self, size: int) -> None:
        memory = int(np.clip(HISTORY_BYTES // (8 * size), SHORTEST_MEMORY, MEMORY))
        self.steps = np.empty((memory, size), np.float32)
        self.changes = np.empty((memory, size), np.float32)
        self.products = np.zeros((memory, memory))
        self.order: list[int] = []
        self.scale: float | None = None

    def add(self, step: np.ndarray, change: np.ndarray) -> None:
        if step @ change <= 1e-6 * np.sqrt((step @ step) * (change @ change)):
            return  # Negative curvature would make the estimate indefinite.
        slot = self.order.pop(0) if len(self.order) == len(self.steps) else len(self.order)
        self.order.append(slot)
        self.steps[slot], self.changes[slot] = step, change
        used = len(self.order)
        self.products[:used, slot] = self.steps[:used] @ self.changes[slot]

    def direction(self, problem: Problem[P], point: P) -> np.ndarray:
        if not self.order:
            return -problem.precondition(point, point.gradient)
        used, order, last = len(self.order), np.array(self.order), self.order[-1]
        steps, changes = self.steps[:used], self.changes[:used]
        gradient = point.gradient.astype(np.float32, copy=False)
        products = np.triu(self.products[order[:, None], order])
        inverse = np.linalg.inv(products)
        first, second = np.empty((2, used), np.float32)
        first[order] = inverse @ (steps @ gradient)[order]
        scale = self.products[last, last] / float(changes[last] @ problem.precondition(point, changes[last]))
        middle = float(scale) * problem.precondition(point, gradient - first @ changes)
        second[order] = inverse.T @ (products.diagonal() * first[order] - (changes @ middle)[order])
        return -(middle + second @ steps).astype(point.gradient.dtype, copy=False)
