"""The input of the method: overlaps between neighbouring k-points, with their mesh, cell and stencil."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .mesh import Mesh
from .numerics.linalg import adjoint
from .stencil import Stencil


@dataclass(frozen=True, eq=False)
class Overlaps:
    """M_mn(k, b) = ⟨u_m,k|u_n,k+b⟩ on half the stencil. Arrays over k are in mesh order."""

    cell: np.ndarray
    """(3, 3) Lattice vectors as rows, in Å."""
    mesh: Mesh
    stencil: Stencil
    matrices: np.ndarray
    """(nb, nk, bands, bands) `matrices[b, k]` leads from k to k + `stencil.steps[b]`."""
    energies: np.ndarray | None = None
    """(nk, bands) In eV, where they are known."""
    spinors: bool = False
    gamma_only: bool = False
    """The states are real and at Γ alone; Wannier90 then takes only a real gauge."""

    @property
    def num_bands(self) -> int:
        """The number of bands."""
        return self.matrices.shape[-1]

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(nb, nk) The mesh index of k + b."""
        return np.array([self.mesh.shifted(step) for step in self.stencil.steps])

    @property
    def leaves_point(self) -> np.ndarray:
        """(nb,) Whether each step has a part along an axis with more than one k-point."""
        return np.count_nonzero(self.stencil.steps[:, np.array(self.mesh.shape) > 1], axis=1) > 0

    @cached_property
    def axis_routes(self) -> np.ndarray:
        """(3, nb) How often each step, with its sign, occurs on the route along each reciprocal axis."""
        counts = np.zeros((3, len(self.stencil.steps)), int)
        for axis, step in enumerate(np.eye(3, dtype=int)):
            for index, sign in self.stencil.route(step):
                counts[axis, index] += sign
        return counts

    def along(self, step: ArrayLike, points: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return M(k, step) at the given mesh indices, for any step of three integers.

        A step that the stencil lacks is the product of the overlaps along the shortest route.
        """
        product, here = None, points
        for index, sign in self.stencil.route(step):
            there = self.mesh.shifted(sign * self.stencil.steps[index])[here]
            link = self.matrices[index, here] if sign > 0 else adjoint(self.matrices[index, there])
            product, here = link if product is None else product @ link, there
        assert product is not None
        return product

    def rotated(self, gauge: np.ndarray) -> Overlaps:
        """Return U(k)† M(k, b) U(k+b) for a gauge (nk, bands, functions) in mesh order, with no energies."""
        left, size = adjoint(gauge), gauge.shape[-1]
        matrices = np.empty((*self.matrices.shape[:2], size, size), complex)
        for b, there in enumerate(self.neighbours):
            np.matmul(left @ self.matrices[b], gauge[there], out=matrices[b])
        return replace(self, matrices=matrices, energies=None)
