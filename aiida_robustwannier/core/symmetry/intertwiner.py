"""The unitary X with left_i X = X right_i for a few noisy pairs of matrices, at a cost of order n³."""

from __future__ import annotations

import numpy as np

from ..numerics.linalg import adjoint, polar, random_matrices

# Eigenvalues this close may be one degenerate level split by noise, so their vectors may mix.
DEGENERATE = 2e-4
# Each eigenvector may also mix with about this many neighbours, which absorbs most of its noise.
NEIGHBOURS = 4
# Levels more degenerate than this come from copies of a small problem, which an iteration solves faster.
MOST_COPIES = 8
# So few unknowns are solved for directly in milliseconds, however degenerate the levels.
FEW_UNKNOWNS = 400
# Such a problem has few distinct eigenvalues, so conjugate gradients end well within this many steps.
MOST_STEPS = 100
# Directions that violate the conditions by less than this count as solutions alike.
NULL = 1e-5
# Rounds of inverse iteration. Each damps a direction by the square of its violation.
ROUNDS = 3


class Intertwiners:
    """The solutions of left_i X = X right_i and of the adjoint equations, for stacks (m, n, n).

    A generic Hermitian combination has the same spectrum on both sides, and X can only connect its
    equal eigenvalues. That leaves a least-squares problem with a few times n unknowns instead of n².
    """

    def __init__(self, left: np.ndarray, right: np.ndarray) -> None:
        left, right = (np.concatenate([side, adjoint(side)]) for side in (left, right))
        left_values, self.left_basis = np.linalg.eigh(left.mean(axis=0))
        right_values, self.right_basis = np.linalg.eigh(right.mean(axis=0))
        self.left = adjoint(self.left_basis) @ left @ self.left_basis
        self.right = adjoint(self.right_basis) @ right @ self.right_basis
        self.unknowns = _close_pairs(left_values, right_values)
        if self.unknowns:
            normal = normal_matrix(self.left, self.right, *self.unknowns)
            self.inverse = np.linalg.inv(normal + NULL**2 * np.eye(len(normal)))

    def unitary(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return the unitary that comes closest to a solution with X = before Xᵀ after.

        Where the bands decouple there are many solutions, and most are neither unitary nor of that
        symmetry. The polar factor of a generic symmetrised solution is both, and still a solution.
        """
        size = len(before)
        before = adjoint(self.left_basis) @ before @ self.right_basis.conj()
        after = self.left_basis.T @ after @ self.right_basis
        solution = random_matrices(np.random.default_rng(0), size, size)
        for _ in range(ROUNDS):
            filtered = self._filter(solution)
            symmetric = filtered + before @ filtered.T @ after
            # At the scale of a unitary matrix the polar factor of a unique solution is found at once.
            solution = polar(symmetric * np.sqrt(size) / (np.linalg.norm(symmetric) or 1.0))
        return self.left_basis @ solution @ adjoint(self.right_basis)

    def _filter(self, matrix: np.ndarray) -> np.ndarray:
        """Return the part of a matrix that violates the conditions least, up to a factor."""
        if not self.unknowns:
            return self._descend(matrix)
        filtered = np.zeros_like(matrix)
        filtered[self.unknowns] = self.inverse @ matrix[self.unknowns]
        return filtered

    def _descend(self, matrix: np.ndarray) -> np.ndarray:
        """Lower the violation by conjugate gradients over all elements, until it stalls at the noise."""
        violation = self.left @ matrix - matrix @ self.right
        direction, last = np.zeros_like(matrix), np.inf
        for _ in range(MOST_STEPS):
            gradient = (adjoint(self.left) @ violation - violation @ adjoint(self.right)).sum(axis=0)
            slope = np.vdot(gradient, gradient).real
            direction, last = slope / last * direction - gradient, slope
            change = self.left @ direction - direction @ self.right
            curvature = np.vdot(change, change).real
            # Beyond the noise the only way down is to shrink the solutions themselves.
            if curvature <= (DEGENERATE * np.linalg.norm(direction)) ** 2 or slope < NULL**4:
                break
            length = slope / curvature
            matrix, violation = matrix + length * direction, violation + length * change
        return matrix


def normal_matrix(left: np.ndarray, right: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the Hermitian form Σ |left X − X right|² on the given elements of X.

    The second half of each stack holds the adjoints of the first.
    """
    on_left, on_right, half = np.ix_(rows, rows), np.ix_(columns, columns), len(left) // 2
    cross = np.zeros((len(rows), len(rows)), complex)
    for one, other in zip(left[:half], right[:half], strict=True):
        cross += one[on_left] * other.conj()[on_right]
    return (
        (adjoint(left) @ left).sum(axis=0)[on_left] * np.equal(*on_right)
        + (right @ adjoint(right)).sum(axis=0).T[on_right] * np.equal(*on_left)
        - 2 * (cross + adjoint(cross))
    )


def _close_pairs(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the rows and columns where ascending eigenvalues are close, or () if they are too many."""
    degenerate = int(np.count_nonzero(np.abs(left[:, None] - left) < DEGENERATE))
    if degenerate > max(MOST_COPIES * len(left), FEW_UNKNOWNS):
        return ()
    distances = np.abs(left[:, None] - right)
    np.fill_diagonal(distances, -1)
    nearest = np.argsort(distances, axis=None)[: degenerate + NEIGHBOURS * len(left)]
    return np.unravel_index(nearest, distances.shape)
