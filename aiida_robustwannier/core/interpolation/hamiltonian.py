"""Wannier interpolation: the Hamiltonian between the functions, and its bands at any k."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mesh import Mesh
from ..numerics.linalg import adjoint

# Replicas whose distances agree to this, in Å, share an element. It is Wannier90's `ws_distance_tol`,
# whose default of 1e-5 lies within the noise of the centres, and so breaks the ties that symmetry makes.
REPLICA_TOLERANCE = 1e-3
# The k-points are taken in batches of about this many complex numbers, which bounds the memory.
BATCH = 2**20


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H(k) = Σ_R exp(2πi k·R) H(R), with H_mn(R) = ⟨m, 0|H|n, R⟩ in eV."""

    vectors: np.ndarray
    """(nR, 3) The integer lattice vectors R."""
    matrices: np.ndarray
    """(nR, functions, functions) H(R), already divided by any degeneracy."""

    def at(self, kpoints: ArrayLike) -> np.ndarray:
        """Return H(k), (nk, functions, functions), at reduced k-points (nk, 3)."""
        points = np.reshape(kpoints, (-1, 3))
        phases = np.ones((len(self.vectors), len(points)), complex)
        # Each axis has few distinct steps, and an exponential costs many products.
        for along, steps in zip(points.T, self.vectors.T, strict=True):
            distinct, which = np.unique(steps, return_inverse=True)
            phases *= np.exp(2j * np.pi * np.outer(distinct, along))[which]
        return np.tensordot(phases.T, self.matrices, axes=1)

    def bands(self, kpoints: ArrayLike) -> np.ndarray:
        """Return the ascending energies, (nk, functions), at reduced k-points (nk, 3)."""
        points = np.reshape(kpoints, (-1, 3))
        batches = 1 + len(points) * (len(self.vectors) + self.matrices[0].size) // BATCH
        return np.concatenate([np.linalg.eigvalsh(self.at(part)) for part in np.array_split(points, batches)])

    def on_mesh(self, shape: tuple[int, int, int], origin: np.ndarray) -> np.ndarray:
        """Return H(k) at all points of the mesh that starts at `origin`, in mesh order."""
        size = self.matrices[0].size
        cells = np.ravel_multi_index(tuple(self.vectors.T), shape, mode="wrap")
        places = cells[:, None] * size + np.arange(size)
        folded = np.zeros((*shape, size), complex)
        np.add.at(folded.reshape(-1), places.ravel(), (_twist(self.vectors, origin) * self.matrices).ravel())
        return np.fft.ifftn(folded, axes=(0, 1, 2), norm="forward").reshape(-1, *self.matrices.shape[1:])

    def with_nearest_replicas(self, mesh: Mesh, cell: ArrayLike, centres: ArrayLike) -> Hamiltonian:
        """Return the Hamiltonian with each element moved to where its two functions are closest.

        The mesh fixes H_mn(R) only up to a vector of its supercell, so this keeps H(k) on the mesh and
        improves it in between: Wannier90's `use_ws_distance`. `centres` are Cartesian, in Å.
        """
        return Replicas(mesh, cell, centres, self.matrices.shape[-1], self.vectors).place(self.matrices)


class Replicas:
    """Where the elements H_mn(R) of `size` functions lie nearest, found once for any number of Hamiltonians.

    `vectors` are the R that they come with, by default one for each point of the mesh.
    """

    def __init__(
        self, mesh: Mesh, cell: ArrayLike, centres: ArrayLike, size: int, vectors: np.ndarray | None = None
    ) -> None:
        if np.shape(centres) != (size, 3) or not np.isfinite(centres).all():
            raise InputError(
                f"the Hamiltonian of {size} functions needs {size} centres of three numbers each"
            )
        self._mesh = mesh
        self._vectors = np.indices(mesh.shape).reshape(3, -1).T if vectors is None else vectors
        rows = _nearest_replicas(self._vectors, mesh, np.asarray(cell, float), np.asarray(centres, float))
        lengths, elements, targets = zip(*rows, strict=True)
        self._lengths = np.stack(lengths, axis=1)
        self._targets, places = _distinct(np.concatenate(targets, axis=1))
        # For each replica, its flat index in the given matrices and in the placed ones.
        self._from = np.concatenate(elements)
        self._to = places * size**2 + self._from % size**2
        self._shares = 1 / np.bincount(self._from)[self._from]

    def lengths(self) -> np.ndarray:
        """Return the distance in Å that each element spans, (nR, functions, functions)."""
        return self._lengths

    def place(self, periodic: np.ndarray) -> Hamiltonian:
        """Return the Hamiltonian whose H(R) at the given vectors is `periodic`."""
        return self._spread(_twist(self._vectors, self._mesh.origin) * periodic)

    def interpolate(self, on_mesh: np.ndarray) -> Hamiltonian:
        """Return the Hamiltonian that is `on_mesh` (nk, functions, functions) at the points of the mesh."""
        # PythTB refuses an on-site energy with an imaginary part of 1e-9 eV, which a fit can leave.
        return self.transform((on_mesh + adjoint(on_mesh)) / 2)

    def transform(self, on_mesh: np.ndarray) -> Hamiltonian:
        """Return the same for any operator, Hermitian or not."""
        laid_out = on_mesh.reshape(*self._mesh.shape, -1)
        return self._spread(np.fft.fftn(laid_out, axes=(0, 1, 2), norm="forward").reshape(on_mesh.shape))

    def _spread(self, twisted: np.ndarray) -> Hamiltonian:
        """Share out H(R) exp(2πi origin·R), which on a shifted mesh is what repeats with the supercell."""
        matrices = np.zeros((len(self._targets), *twisted.shape[1:]), complex)
        np.add.at(matrices.reshape(-1), self._to, self._shares * twisted.take(self._from))
        matrices *= _twist(self._targets, -self._mesh.origin)
        return Hamiltonian(self._targets, matrices)


def _twist(vectors: np.ndarray, kpoint: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * (vectors @ kpoint))[:, None, None]


def _distinct(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct columns of (3, n) integers as sorted rows, and the row of each column."""
    lowest = vectors.min(axis=1, keepdims=True)
    box = tuple(vectors.max(axis=1) - lowest[:, 0] + 1)
    known, places = np.unique(np.ravel_multi_index(tuple(vectors - lowest), box), return_inverse=True)
    return np.column_stack(np.unravel_index(known, box)) + lowest.T, places


def _nearest_replicas(
    vectors: np.ndarray, mesh: Mesh, cell: np.ndarray, centres: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield for each row of H its lengths (nR, columns), and each replica's flat index and new R (3, n)."""
    size, supercell = len(centres), _reduce_basis(np.diag(mesh.shape), cell).astype(float)
    to_supercell = np.linalg.inv(supercell @ cell)
    # In a reduced basis the nearest lattice points lie within one step of the rounded coordinates. Of two
    # opposite steps only one can lead to a nearest point.
    shifts = np.array(list(product((-1, 0, 1), repeat=3))[:14]) @ supercell
    offsets = shifts @ cell
    # NumPy is fastest with the long axis last.
    given = np.repeat(vectors.T, size, axis=1)
    ends = cell.T @ given + np.tile(centres.T, len(vectors))
    for row, centre in enumerate(centres):
        separations = ends - centre[:, None]
        home = -supercell.T @ np.rint(to_supercell.T @ separations)
        separations += cell.T @ home
        along = 2 * offsets @ separations
        gains, squares = np.abs(along) - (offsets**2).sum(axis=1)[:, None], (separations**2).sum(axis=0)
        shortest = np.sqrt((squares - gains.max(axis=0)).clip(0))
        nearest = np.flatnonzero(gains > squares - (shortest + REPLICA_TOLERANCE) ** 2)
        shift, element = np.divmod(nearest, len(squares))
        targets = (given + home).take(element, 1) - np.sign(along.take(nearest)) * shifts.T.take(shift, 1)
        source, column = np.divmod(element, size)
        yield shortest.reshape(-1, size), (source * size + row) * size + column, targets.astype(np.int32)


def _reduce_basis(basis: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Return a Minkowski-reduced basis of the same lattice; rows are integer multiples of the cell's."""
    around = np.array(list(product((-1, 0, 1), repeat=2)))
    while True:
        basis = basis[np.argsort(np.linalg.norm(basis @ cell, axis=1), kind="stable")]
        first, second, third = basis @ cell
        if multiple := round(first @ second / (first @ first) * (1 - 1e-9)):
            basis[1] -= multiple * basis[0]
            continue
        foot = np.linalg.lstsq(np.transpose([first, second]), third, rcond=None)[0]
        candidates = basis[2] - (np.rint(foot).astype(int) + around) @ basis[:2]
        lengths = np.linalg.norm(candidates @ cell, axis=1)
        if lengths.min() > np.linalg.norm(third) * (1 - 1e-9):
            return basis
        basis[2] = candidates[lengths.argmin()]
