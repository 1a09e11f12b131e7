"""Wannier interpolation: the Hamiltonian between the functions, and its bands at any k."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mesh import Mesh
from ..numerics.linalg import adjoint, from_eigenbasis

# Replicas whose distances agree to this, in Å, share an element. It is Wannier90's `ws_distance_tol`,
# whose default of 1e-5 lies within the noise of the centres, and so breaks the ties that symmetry makes.
REPLICA_TOLERANCE = 1e-3
# The k-points are taken in batches of about this many complex numbers, which bounds the memory.
BATCH = 2**22


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H(k) = Σ_R exp(2πi k·R) H(R), with H_mn(R) = ⟨m, 0|H|n, R⟩ in eV."""

    vectors: np.ndarray
    """(nR, 3) The integer lattice vectors R."""
    matrices: np.ndarray
    """(nR, functions, functions) H(R), already divided by any degeneracy."""

    def at(self, kpoints: ArrayLike) -> np.ndarray:
        """Return H(k), (nk, functions, functions), at reduced k-points (nk, 3)."""
        phases = np.exp(2j * np.pi * (np.reshape(kpoints, (-1, 3)) @ self.vectors.T))
        return np.tensordot(phases, self.matrices, axes=1)

    def bands(self, kpoints: ArrayLike) -> np.ndarray:
        """Return the ascending energies, (nk, functions), at reduced k-points (nk, 3)."""
        points = np.reshape(kpoints, (-1, 3))
        batches = 1 + len(points) * (len(self.vectors) + self.matrices[0].size) // BATCH
        return np.concatenate([np.linalg.eigvalsh(self.at(part)) for part in np.array_split(points, batches)])

    def on_mesh(self, shape: tuple[int, int, int], origin: np.ndarray) -> np.ndarray:
        """Return H(k) at all points of the mesh that starts at `origin`, in mesh order."""
        folded = np.zeros((*shape, *self.matrices.shape[1:]), complex)
        twist = np.exp(2j * np.pi * self.vectors @ origin)[:, None, None]
        np.add.at(folded, tuple((self.vectors % shape).T), twist * self.matrices)
        return np.fft.ifftn(folded, axes=(0, 1, 2), norm="forward").reshape(-1, *folded.shape[3:])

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
        self._mesh, self._cell, self._centres = mesh, np.asarray(cell, float), np.asarray(centres, float)
        self._vectors = np.indices(mesh.shape).reshape(3, -1).T if vectors is None else vectors
        self._rows = list(_nearest_replicas(self._vectors, mesh, self._cell, self._centres))

    def lengths(self) -> np.ndarray:
        """Return the distance in Å that each element spans, (nR, functions, functions)."""
        centres = self._centres
        lengths = np.empty((len(self._vectors), len(centres), len(centres)))
        for row, (source, column, target, _) in enumerate(self._rows):
            separations = target @ self._cell + centres[column] - centres[row]
            lengths[source, row, column] = np.linalg.norm(separations, axis=1)
        return lengths

    def place(self, periodic: np.ndarray) -> Hamiltonian:
        """Return the Hamiltonian whose H(R) at the given vectors is `periodic`."""
        reach = max(np.abs(target).max() for _, _, target, _ in self._rows)
        box = (2 * reach + 1,) * 3
        keys = [np.ravel_multi_index(tuple(target.T + reach), box) for _, _, target, _ in self._rows]
        known = np.unique(np.concatenate([np.unique(key) for key in keys]))
        matrices = np.zeros((len(known), *periodic.shape[1:]), complex)
        for row, (key, (source, column, target, share)) in enumerate(zip(keys, self._rows, strict=True)):
            # On a shifted mesh H(R) repeats with the supercell only up to a phase.
            twist = np.exp(-2j * np.pi * (target - self._vectors[source]) @ self._mesh.origin)
            values = share * twist * periodic[source, row, column]
            np.add.at(matrices[:, row], (np.searchsorted(known, key), column), values)
        return Hamiltonian(np.column_stack(np.unravel_index(known, box)) - reach, matrices)

    def interpolate(self, on_mesh: np.ndarray) -> Hamiltonian:
        """Return the Hamiltonian that is `on_mesh` (nk, functions, functions) at the points of the mesh."""
        # PythTB refuses an on-site energy with an imaginary part of 1e-9 eV, which a fit can leave.
        hermitian = (on_mesh + adjoint(on_mesh)).reshape(*self._mesh.shape, -1) / 2
        matrices = np.fft.fftn(hermitian, axes=(0, 1, 2), norm="forward").reshape(on_mesh.shape)
        return self.place(np.exp(-2j * np.pi * self._vectors @ self._mesh.origin)[:, None, None] * matrices)


def real_space_hamiltonian(
    mesh: Mesh, cell: ArrayLike, energies: np.ndarray, gauge: np.ndarray, centres: ArrayLike
) -> Hamiltonian:
    """Return the Hamiltonian between the functions of a gauge, on the nearest replicas.

    `energies` (nk, bands) in eV and `gauge` (nk, bands, functions) are in mesh order. `centres` are
    Cartesian, in Å, and must be those of this gauge, not their images in the home cell.
    """
    if np.shape(energies) != gauge.shape[:2] or len(gauge) != mesh.size:
        raise InputError(
            f"energies of shape {np.shape(energies)} and a gauge of shape {gauge.shape} do not both hold "
            f"the same bands at {mesh.size} k-points"
        )
    on_mesh = from_eigenbasis(adjoint(gauge), energies)
    return Replicas(mesh, cell, centres, gauge.shape[-1]).interpolate(on_mesh)


def _nearest_replicas(
    vectors: np.ndarray, mesh: Mesh, cell: np.ndarray, centres: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield, for each row of H, one entry a replica: the index of R, the column, the new R and its share."""
    supercell = _reduce_basis(np.diag(mesh.shape), cell)
    to_supercell = np.linalg.inv(supercell @ cell)
    # In a reduced basis the nearest lattice points lie within one step of the rounded coordinates.
    shifts = np.array(list(product((-1, 0, 1), repeat=3))) @ supercell
    offsets = shifts @ cell
    for centre in centres:
        separations = (vectors @ cell)[:, None] + centres - centre
        home = -np.rint(separations @ to_supercell).astype(int) @ supercell
        separations += home @ cell
        squares = (separations**2).sum(axis=-1)[..., None] + 2 * separations @ offsets.T + (offsets**2).sum(1)
        shortest = np.sqrt(squares.min(axis=-1, keepdims=True).clip(0))
        nearest = squares < (shortest + REPLICA_TOLERANCE) ** 2
        source, column, shift = np.nonzero(nearest)
        target = vectors[source] + home[source, column] + shifts[shift]
        yield source, column, target, 1 / nearest.sum(axis=-1)[source, column]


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
