"""A linear solver whose result is one fixed polynomial of the operator, applied to the right-hand side.

Conjugate gradients would gain a little more in each step. Stopped before they converge, though, they magnify
noise, and so break the symmetries of the problem.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]

# That many steps of Lanczos find the largest eigenvalue well within the margin. Beyond it errors would grow.
LANCZOS_STEPS, MARGIN = 12, 1.1
# The first steps are the large ones. Their rounding is taken out of the residual at this step.
PRECISE_STEP = 10


def solve(
    apply: Operator,
    precondition: Operator,
    right: np.ndarray,
    largest: float,
    steps: int,
    remainder: Operator | None = None,
) -> np.ndarray:
    """Approach the x with apply(x) = right, given a bound on the eigenvalues of precondition ∘ apply.

    Both operators are Hermitian and positive. Chebyshev's polynomials of the fourth kind need no lower
    bound, and shrink every part of the error. `remainder` is right − apply(x) in a higher precision.
    """
    step = 4 / 3 / largest * precondition(right)
    solution, residual = step.copy(), right.copy()
    for n in range(1, steps):
        residual = remainder(solution) if remainder and n == PRECISE_STEP else residual - apply(step)
        step = (2 * n - 1) / (2 * n + 3) * step + (8 * n + 4) / (2 * n + 3) / largest * precondition(residual)
        solution += step
    return solution


def bound_eigenvalues(apply: Operator, precondition: Operator, start: np.ndarray) -> float:
    """Return a number a little above the largest eigenvalue of precondition ∘ apply, from a random start."""
    diagonal: list[float] = []
    beside = [0.0]
    earlier, turned = np.zeros_like(start), precondition(start)
    vector, length = start, _dot(start, turned) ** 0.5
    while len(diagonal) < LANCZOS_STEPS and length > 0:
        vector, turned = vector / length, turned / length
        image = apply(turned)
        diagonal.append(_dot(turned, image))
        earlier, vector = vector, image - diagonal[-1] * vector - beside[-1] * earlier
        turned = precondition(vector)
        beside.append(length := max(_dot(vector, turned), 0) ** 0.5)
    return MARGIN * float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1])


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second).real)
