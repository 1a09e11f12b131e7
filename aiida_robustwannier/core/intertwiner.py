"""The unitary X with left_i X = X right_i for a few noisy pairs of matrices, at a cost of order n³."""

from __future__ import annotations

import numpy as np

from .linalg import adjoint, polar, random_matrices

# Eigenvalues this close may be one degenerate level split by noise, so their vectors may mix.
DEGENERATE = 1e-4
# Each eigenvector may also mix with about this many neighbours, which absorbs most of its noise.
NEIGHBOURS = 4
# Degeneracies add no unknowns beyond this number, which bounds the time and the memory.
MOST_UNKNOWNS = 1500
# Directions that violate the conditions by less than this count as solutions alike.
NULL = 1e-5
# Rounds of inverse iteration. Each squares the ratio between a solution's violation and the next one's.
ROUNDS = 3


class Intertwiners:
    """The solutions of left_i X = X right_i and of the adjoint equations, for stacks (m, n, n).

    A generic Hermitian combination has the same spectrum on both sides, and X can only connect its
    equal eigenvalues. That leaves a least-squares problem with a few times n unknowns instead of n².
    """

    def __init__(self, left: np.ndarray, right: np.ndarray) -> None:
        left_values, self.left_basis = np.linalg.eigh((left + adjoint(left)).mean(axis=0))
        right_values, self.right_basis = np.linalg.eigh((right + adjoint(right)).mean(axis=0))
        self.rows, self.columns = _close_pairs(left_values, right_values)
        normal = self._normal_matrix(
            adjoint(self.left_basis) @ left @ self.left_basis,
            adjoint(self.right_basis) @ right @ self.right_basis,
        )
        self.filter = np.linalg.inv(normal + NULL**2 * np.eye(len(normal)))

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
            filtered = np.zeros_like(solution)
            filtered[self.rows, self.columns] = self.filter @ solution[self.rows, self.columns]
            filtered /= np.linalg.norm(filtered, 2)
            solution = polar(filtered + before @ filtered.T @ after)
        return self.left_basis @ solution @ adjoint(self.right_basis)

    def _normal_matrix(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the Hermitian form Σ |left X − X right|² + |left† X − X right†|² on the unknowns."""
        rows, columns = np.ix_(self.rows, self.rows), np.ix_(self.columns, self.columns)
        left_squares = (adjoint(left) @ left + left @ adjoint(left)).sum(axis=0)
        right_squares = (adjoint(right) @ right + right @ adjoint(right)).sum(axis=0)
        cross = sum(first[rows] * second.conj()[columns] for first, second in zip(left, right, strict=True))
        return (
            left_squares[rows] * np.equal(*columns)
            + right_squares.T[columns] * np.equal(*rows)
            - 2 * (cross + adjoint(np.asarray(cross)))
        )


def _close_pairs(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the pairs of ascending eigenvalues that a solution may connect."""
    distances = np.abs(left[:, None] - right)
    degenerate = np.count_nonzero(distances < DEGENERATE + 2 * distances.diagonal().max())
    count = min(degenerate, MOST_UNKNOWNS) + NEIGHBOURS * len(left)
    np.fill_diagonal(distances, -1)
    rows, columns = np.unravel_index(np.argsort(distances, axis=None)[:count], distances.shape)
    return rows, columns
