"""The input of the method: overlaps between neighbouring k-points, with their mesh, cell and stencil."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .links.damage import check_matrices
from .links.landmarks import Landmarks
from .mesh import Mesh
from .numerics.linalg import adjoint
from .operations import Operations
from .stencil import Stencil


class Atoms(NamedTuple):
    """The atoms of the cell."""

    symbols: tuple[str, ...]
    """An element's symbol, with any tag that tells its kinds apart: Si, Fe1."""
    positions: np.ndarray
    """(atoms, 3) Cartesian, in Å."""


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
    atoms: Atoms | None = None
    operations: Operations | None = None
    """The crystal's symmetry, where the overlaps were unfolded with it."""
    unfolded: bool = False
    """They come from irreducible ones, perhaps through an .mmn, so some states may be `left_out`."""
    landmarks: Landmarks | None = None

    @classmethod
    def from_arrays(
        cls,
        cell: ArrayLike,
        kpoints: ArrayLike,
        matrices: ArrayLike,
        *,
        neighbours: ArrayLike | None = None,
        shifts: ArrayLike | None = None,
        bvectors: ArrayLike | None = None,
        energies: ArrayLike | None = None,
        spinors: bool = False,
        atoms: tuple[Sequence[str], ArrayLike] | None = None,
    ) -> Overlaps:
        """Return the overlaps in arrays, checked as those of an .mmn are. Doubts are Python warnings.

        `cell` has the lattice vectors as rows, in Å, and `kpoints` (nk, 3) is a whole mesh in reduced
        coordinates and any order. In that order, `matrices[k, b, m, n]` is ⟨u_m,k|u_n,k+b⟩, for both of ±b
        or for one, and `energies` is (nk, bands) in eV. Either k + b = `kpoints[neighbours[k, b]] +
        shifts[k, b]`, or b is in `bvectors`, (nb, 3) or (nk, nb, 3), Cartesian in 1/Å. `atoms` is a pair of
        the symbols and the Cartesian positions in Å.
        """
        from .arguments import as_numbers
        from .links.arrays import gather_arrays
        from .links.sanity import accept_links

        lattice, mesh = as_numbers(cell, "cell"), Mesh.from_kpoints(as_numbers(kpoints, "kpoints"))
        links = gather_arrays(lattice, mesh, matrices, neighbours, shifts, bvectors)
        stencil, accepted, doubts = accept_links(links, lattice, isolated=False)
        if energies is not None:
            shape = mesh.size, accepted.shape[-1]
            energies = mesh.to_mesh_order(as_numbers(energies, "energies", shape=shape))
        if not isinstance(spinors, bool | np.bool_):
            raise InputError(f"spinors is {spinors!r}; give True or False")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return cls(lattice, mesh, stencil, accepted, energies, bool(spinors), atoms=_as_atoms(atoms))

    def check(self) -> None:
        """Refuse overlaps that no states can have."""
        check_matrices(self.mesh, self.stencil, self.matrices, self.unfolded)

    @property
    def num_bands(self) -> int:
        """The number of bands."""
        return self.matrices.shape[-1]

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(nb, nk) The mesh index of k + b."""
        return np.array([self.mesh.shifted(step) for step in self.stencil.steps])

    @cached_property
    def left_out(self) -> np.ndarray:
        """(nk, bands) The states that have no overlaps at all, which is how unfolding marks a cut level."""
        empty = ~self.matrices[0].any(axis=2)
        if empty.any():
            for matrices, there in zip(self.matrices, self.neighbours, strict=True):
                empty &= ~matrices.any(axis=2)
                empty[there] &= ~matrices.any(axis=1)
        return empty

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
        landmarks = self.landmarks and self.landmarks.within(gauge)
        return replace(self, matrices=matrices, energies=None, landmarks=landmarks)


def _as_atoms(atoms: tuple[Sequence[str], ArrayLike] | None) -> Atoms | None:
    from .arguments import as_numbers

    if atoms is None:
        return None
    symbols = atoms[0] if isinstance(atoms, tuple | list) and len(atoms) == 2 else None
    if not np.iterable(symbols) or isinstance(symbols, str) or not all(isinstance(s, str) for s in symbols):
        raise InputError("atoms is not a pair of a list of symbols and an array of Cartesian positions")
    names = tuple(map(str, symbols))
    return Atoms(names, as_numbers(atoms[1], "the array of the atoms' positions", shape=(len(names), 3)))
