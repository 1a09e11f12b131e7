"""The eigenstates of a model on a mesh, their projection on Gaussians, and their Wannier functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.errors import InputError
from ..core.numerics.linalg import adjoint
from ..core.overlaps import Overlaps
from ..core.spread import measure_spread

# Trial orbitals are built for this many k-points at a time, which bounds the memory.
BATCH = 1024


class Basis(Protocol):
    """What the states need to know of their model."""

    cell: np.ndarray
    dimension: int
    waves: np.ndarray | None

    def gaussians(self, kpoints: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
        """Return (nk, basis, functions), the Bloch sums of normalised Gaussians."""


@dataclass(frozen=True, eq=False)
class Field:
    """Values on a regular grid in d dimensions: `values[i, j, …]` lies at origin + (i, j, …) @ voxel."""

    values: np.ndarray
    origin: np.ndarray
    voxel: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """(*grid, d) The position of each value."""
        return self.origin + np.moveaxis(np.indices(self.values.shape), 0, -1) @ self.voxel


@dataclass(frozen=True, eq=False)
class States:
    """The chosen eigenstates of a model on a mesh. A gauge is (nk, bands, functions), in mesh order."""

    model: Basis
    overlaps: Overlaps
    coefficients: np.ndarray
    """(nk, basis, bands) In the model's basis, in mesh order."""
    gap: float
    """The least direct gap on the mesh between the chosen bands and the others, in eV."""

    def project(self, centres: ArrayLike, width: float) -> np.ndarray:
        """Return A_mn(k) = ⟨ψ_mk|g_n⟩ for normalised Gaussians g ∝ exp(−|r − centre|² / 2 width²).

        `centres` are (functions, d) and Cartesian. In a tight-binding model g is sampled at the orbitals.
        """
        d, places = self.model.dimension, as_numbers(centres, "the centres")
        places = places[:, None] if places.ndim == 1 and d == 1 else places
        if places.ndim != 2 or places.shape[1] != d or as_numbers(width, "the width") <= 0:
            raise InputError(f"Gaussians need centres of the shape (functions, {d}) and a positive width")
        kpoints = self.overlaps.mesh.kpoints
        parts = [slice(start, start + BATCH) for start in range(0, len(kpoints), BATCH)]
        return np.concatenate(
            [adjoint(self.coefficients[k]) @ self.model.gaussians(kpoints[k], places, width) for k in parts]
        )

    def frame(self, gauge: np.ndarray, index: int = 0) -> Field:
        """Return the mean over the cell of one function's u_k, against reduced k over several zones.

        It is the Fourier transform of the Wannier function, so it is as smooth as the frame is.
        """
        waves, d = self.model.waves, self.model.dimension
        if waves is None:
            raise InputError("only a plane-wave model has functions in real space")
        if np.shape(gauge)[:-1] != self.overlaps.matrices.shape[1:3] or not 0 <= index < gauge.shape[-1]:
            raise InputError(
                f"a gauge of the shape {np.shape(gauge)} has no function {index} of "
                f"{self.overlaps.num_bands} bands at {self.overlaps.mesh.size} k-points"
            )
        shape, lowest = np.array(self.overlaps.mesh.shape[:d]), waves.min(axis=0)
        amplitudes = (self.coefficients @ gauge[:, :, index, None])[..., 0]
        values = np.zeros((np.ptp(waves, axis=0) + 1) * shape, complex)
        for corner, zone in zip((waves - lowest) * shape, amplitudes.T, strict=True):
            values[tuple(map(slice, corner, corner + shape))] = zone.reshape(shape)
        return Field(values, lowest + self.overlaps.mesh.origin[:d], np.diag(1 / shape))

    def wannier_function(self, gauge: np.ndarray, index: int = 0, cells: int = 3, points: int = 16) -> Field:
        """Return one normalised Wannier function, in a box of `cells` cells a side around its centre.

        There are `points` values along each lattice vector. The function repeats with the mesh's
        supercell. Its constant phase is chosen to make it as real as it can be.
        """
        if min(cells, points) < 1:
            raise InputError(f"cells is {cells} and points is {points}; both must be positive")
        frame, cell = self.frame(gauge, index), self.model.cell
        centre = measure_spread(self.overlaps, gauge[:, :, index, None]).centres[0, : len(cell)]
        corner = centre @ np.linalg.inv(cell) - cells / 2
        values = frame.values
        for axis, size in enumerate(frame.values.shape):
            kpoints = frame.origin[axis] + frame.voxel[axis, axis] * np.arange(size)
            places = corner[axis] + np.arange(round(cells * points) + 1) / points
            values = np.tensordot(values, np.exp(2j * np.pi * np.outer(kpoints, places)), (0, 0))
        values *= np.exp(-0.5j * np.angle((values**2).sum()))
        values *= np.sign(values.real.flat[np.abs(values.real).argmax()])
        norm = self.overlaps.mesh.size * np.sqrt(abs(np.linalg.det(cell)))
        return Field(values / norm, corner @ cell, cell / points)
