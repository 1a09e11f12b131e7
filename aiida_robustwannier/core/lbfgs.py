"""Preconditioned L-BFGS on a manifold whose tangent vectors are flat real arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

MEMORY = 30
# The history may take this many bytes, or as many as the caller grants, before it is shortened.
HISTORY_BYTES = 100 * 2**20
SHORTEST_MEMORY = 5
# Armijo's share of the decrease that the slope promises.
SUFFICIENT_DECREASE = 1e-4
BACKTRACKS = 8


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


@dataclass(frozen=True, eq=False)
class Descent(Generic[P]):
    """Where a descent ended, and the value after each step."""

    point: P
    converged: bool
    values: list[float]


def descend(
    problem: Problem[P],
    point: P,
    *,
    tolerance: Callable[[P], float],
    steps: int,
    spare_bytes: int = 0,
    watch: Callable[[P], None] | None = None,
) -> Descent[P]:
    """Descend until the decrease that the gradient still promises is below the tolerance."""
    history = _History(point.gradient.size, HISTORY_BYTES + spare_bytes)
    values: list[float] = []
    while True:
        direction = history.direction(problem, point)
        slope = float(direction @ point.gradient)
        promised = max(-slope, float(point.gradient @ problem.precondition(point, point.gradient))) / 2
        if promised <= tolerance(point) or len(values) >= steps:
            return Descent(point, promised <= tolerance(point), values)
        found = _search_line(problem, point, direction, slope) if slope < 0 else None
        if found is None:
            if not history.order:
                return Descent(point, False, values)
            history.order.clear()
            continue
        history.add(found[1], found[0].gradient - point.gradient)
        point = found[0]
        values.append(point.value)
        if watch:
            watch(point)


def _search_line(
    problem: Problem[P], point: P, direction: np.ndarray, slope: float
) -> tuple[P, np.ndarray] | None:
    """Backtrack to a lower point, and return it with the step that leads there."""
    length = min(1.0, problem.longest(direction))
    for _ in range(BACKTRACKS):
        step = direction if length == 1 else length * direction
        trial = problem.move(point, step)
        change = trial.value - point.value
        if abs(change) < problem.noise:
            # Rounding hides the change in the value, but not in the slopes at the two ends.
            change = length * (slope + float(direction @ trial.gradient)) / 2
        if change <= SUFFICIENT_DECREASE * length * slope:
            return trial, step
        vertex = -slope * length / (2 * (change - length * slope))
        length *= min(0.5, max(0.1, vertex))
    return None


class _History:
    """The last steps and changes of the gradient, in single precision, with the two-loop recursion
    written as four matrix-vector products."""

    def __init__(self, size: int, budget: int) -> None:
        memory = int(np.clip(budget // (8 * size), SHORTEST_MEMORY, MEMORY))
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
