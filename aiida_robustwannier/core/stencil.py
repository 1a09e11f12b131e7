"""The finite-difference stencil: the steps b to the neighbours of a k-point, and their weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

# Steps whose lengths agree to this, in 1/Å, share a weight. It is Wannier90's default `kmesh_tol`.
SHELL_TOLERANCE = 1e-6
# A cell typed with four digits splits a shell by less than this, and Wannier90 needs it joined again.
ROUNDED_SHELL = 1e-3
# Σ w b bᵀ may miss the identity by this: a cell typed with four digits breaks its symmetry as much.
COMPLETENESS_TOLERANCE = 2e-3
# A cell with a smaller share of the volume that its edges could span is flat.
FLAT_CELL = 1e-6
# No reduced stencil needs a longer route than this to reach a reciprocal axis.
LONGEST_ROUTE = 64


def reciprocal_cell(cell: ArrayLike) -> np.ndarray:
    """Return the reciprocal vectors as rows, in 1/Å and with the factor 2π."""
    vectors = np.asarray(cell, float)
    if vectors.shape != (3, 3) or not (np.abs(vectors) < 1e12).all():
        raise InputError("the cell is not three vectors of three finite numbers")
    if abs(np.linalg.det(vectors)) <= FLAT_CELL * max(np.linalg.norm(vectors, axis=1).prod(), 1e-12):
        raise InputError(f"the lattice vectors {vectors.round(5).tolist()} span no volume; correct the cell")
    return 2 * np.pi * np.linalg.inv(vectors).T


def is_forward(steps: np.ndarray) -> np.ndarray:
    """Return which of the steps (..., 3) belong to the half that is kept: first non-zero entry positive."""
    return np.sign(steps) @ (4, 2, 1) > 0


@dataclass(frozen=True, eq=False)
class Stencil:
    """One step of each pair ±b. The other half follows from M(k+b, −b) = M(k, b)†."""

    steps: np.ndarray
    """(nb, 3) Integer steps on the mesh."""
    vectors: np.ndarray
    """(nb, 3) The same steps, Cartesian, in 1/Å."""
    weights: np.ndarray
    """(nb,) In Å², for the pair (twice Wannier90's), so that Σ w b bᵀ = 1 over this half."""

    @classmethod
    def from_steps(cls, cell: ArrayLike, shape: tuple[int, int, int], steps: ArrayLike) -> Stencil:
        """Return the stencil of the given steps; one of ±b is enough, and repeats are dropped."""
        given = np.asarray(steps, int).reshape(-1, 3)
        forward = np.where(is_forward(given)[:, None], given, -given)
        half = np.array(sorted({tuple(step) for step in forward.tolist()}), int).reshape(-1, 3)
        if not len(half) or not half.any(axis=1).all():
            raise InputError("a k-point is listed as its own neighbour, or has none")
        if (rank := np.linalg.matrix_rank(half)) < 3:
            span = "line" if rank == 1 else "plane"
            raise InputError(
                f"the {2 * len(half)} neighbours of a k-point span only a {span}; "
                "even a sheet or a chain needs them in all three directions, as wannier90.x -pp chooses them"
            )
        vectors = half / shape @ reciprocal_cell(cell)
        return cls(half, vectors, _solve_weights(vectors))

    @cached_property
    def fit(self) -> np.ndarray:
        """(3, nb) The matrix that takes values of b·r to the r that fits them best."""
        weighted = self.vectors.T * self.weights
        return np.linalg.solve(weighted @ self.vectors, weighted)

    @cached_property
    def shares(self) -> np.ndarray:
        """(nb,) The part w |b|² that each step has in the completeness relation; they add up to 3."""
        return self.weights * (self.vectors**2).sum(axis=1)

    @cached_property
    def weighty(self) -> np.ndarray:
        """(nb,) Which steps count. Wannier90 adds others, with no symmetry, to make up for a rounded cell."""
        return np.abs(self.shares) > COMPLETENESS_TOLERANCE

    def find(self, step: ArrayLike) -> tuple[int, int] | None:
        """Return (index, ±1) such that step = ±steps[index], or None."""
        return self._hops.get(tuple(np.asarray(step).tolist()))

    @cached_property
    def _hops(self) -> dict[tuple[int, ...], tuple[int, int]]:
        return {
            tuple(step): (b, sign) for sign in (1, -1) for b, step in enumerate((sign * self.steps).tolist())
        }

    def route(self, step: ArrayLike) -> list[tuple[int, int]]:
        """Return the hops (index, ±1) that add up to `step` with the least sum of squared lengths."""
        target = np.asarray(step, int)
        if hop := self.find(target):
            return [hop]
        counts = _cheapest_combination(self.steps, (self.vectors**2).sum(axis=1), target)
        if counts is None:
            raise InputError(
                f"the neighbours {self.steps.tolist()} do not connect the k-points along {target.tolist()}; "
                "let wannier90.x -pp choose other shells, or use a more even mesh"
            )
        # Interleaving the hops keeps the route close to the straight line.
        hops = [((i + 0.5) / abs(n), b) for b, n in enumerate(counts) for i in range(abs(n))]
        return [(b, int(np.sign(counts[b]))) for _, b in sorted(hops)]


def _cheapest_combination(steps: np.ndarray, cost: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """Return integers n with n @ steps = target and a least |n| @ cost, using three steps and one more."""
    best, lowest = None, np.inf
    extras = np.vstack(
        [np.zeros(len(steps), int), np.eye(len(steps), dtype=int), -np.eye(len(steps), dtype=int)]
    )
    for triple in combinations(range(len(steps)), 3):
        basis = steps[list(triple)]
        if abs(np.linalg.det(basis)) < 0.5:
            continue
        solutions = (target - extras @ steps) @ np.linalg.inv(basis)
        counts = extras.copy()
        counts[:, triple] += np.rint(solutions).astype(int)
        valid = (counts @ steps == target).all(axis=1) & (np.abs(counts).sum(axis=1) <= LONGEST_ROUTE)
        totals = np.where(valid, np.abs(counts) @ cost, np.inf)
        if totals.min() < lowest * (1 - 1e-9):
            best, lowest = counts[totals.argmin()], totals.min()
    return best


def _solve_weights(vectors: np.ndarray) -> np.ndarray:
    """Solve Σ w b bᵀ = 1 with one weight a shell, as Wannier90 does, or failing that one a step."""
    lengths = np.linalg.norm(vectors, axis=1)
    dyads = np.einsum("bi,bj->ijb", vectors, vectors).reshape(9, -1)
    for width, tolerance in (
        (SHELL_TOLERANCE, 10 * SHELL_TOLERANCE),
        (0, 10 * SHELL_TOLERANCE),
        (ROUNDED_SHELL, COMPLETENESS_TOLERANCE),
        (0, COMPLETENESS_TOLERANCE),
    ):
        together = (np.abs(lengths[:, None] - lengths) < width) | np.eye(len(vectors), dtype=bool)
        leaders = together.argmax(axis=1)
        groups = (leaders[:, None] == np.flatnonzero(np.bincount(leaders))).astype(float)
        system = dyads @ groups
        scale = np.linalg.norm(system, axis=0)
        weights = groups @ (np.linalg.lstsq(system / scale, np.eye(3).ravel(), rcond=1e-5)[0] / scale)
        if np.abs(dyads @ weights - np.eye(3).ravel()).max() < tolerance:
            return weights
    raise InputError(
        f"no weights make the {2 * len(vectors)} neighbours of a k-point satisfy Σ w b bᵀ = 1 in this cell; "
        "the overlaps were probably computed for another cell or mesh"
    )
