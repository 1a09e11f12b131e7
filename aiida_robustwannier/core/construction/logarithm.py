"""A continuous periodic logarithm of a family of unitary matrices (the paper's section 6)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.linalg import adjoint, eig_unitary, from_eigenbasis, norms, widest_gap, wrap


class Logarithm(NamedTuple):
    """L = vectors diag(phases) vectors†, with exp(iL) the unitary matrix, on a grid of any dimension."""

    phases: np.ndarray
    vectors: np.ndarray

    def matrices(self) -> np.ndarray:
        """Return L."""
        return from_eigenbasis(self.vectors, self.phases)

    def powers(self, exponents: np.ndarray) -> np.ndarray:
        """Return exp(itL) for each exponent t, along a new first axis."""
        return from_eigenbasis(self.vectors, np.exp(1j * np.multiply.outer(exponents, self.phases)))

    def is_continuous(self) -> bool:
        """Say whether no two neighbours on the periodic grid differ by more than π, half a branch."""
        matrices = self.matrices()
        for axis in range(matrices.ndim - 2):
            jumps = np.roll(matrices, 1, axis) - matrices
            suspects = jumps[norms(jumps) > np.pi]
            if suspects.size and np.abs(np.linalg.eigvalsh(suspects)).max() > np.pi:
                return False
        return True


def periodic_logarithm(unitaries: np.ndarray) -> tuple[Logarithm, bool]:
    """Return a logarithm of unitaries (*grid, n, n) on a periodic grid, and whether it is continuous.

    One branch cut serves where the phases leave a gap; otherwise each phase is followed over the grid.
    """
    phases, vectors = eig_unitary(unitaries)
    cut, _ = widest_gap(phases.ravel())
    middle = wrap(cut + np.pi)
    logarithm = Logarithm(middle + wrap(phases - middle), vectors)
    if logarithm.is_continuous():
        return logarithm, True
    followed = Logarithm(follow_phases(logarithm.phases, vectors), vectors)
    return followed, followed.is_continuous()


def follow_phases(phases: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the phases (*grid, n) on the branches that continue those at the first grid point.

    A phase continues the mean of the previous point's phases, weighted by the eigenvectors' overlaps,
    which tells crossing branches apart where their distance alone would not.
    """
    followed = phases.copy()
    dimensions = phases.ndim - 1
    for axis in range(dimensions):
        # The lines along this axis that start on the points already followed.
        start = np.s_[:,] * (axis + 1) + (0,) * (dimensions - axis - 1)
        lines, bases = np.moveaxis(followed[start], axis, 0), np.moveaxis(vectors[start], axis, 0)
        for index in range(1, len(lines)):
            shares = np.abs(adjoint(bases[index]) @ bases[index - 1]) ** 2
            expected = (shares @ lines[index - 1][..., None])[..., 0]
            lines[index] = expected + wrap(lines[index] - expected)
    return followed
