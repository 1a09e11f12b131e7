"""The overlaps that a DFT code in Python holds as arrays."""

from __future__ import annotations

from functools import partial
from pathlib import PurePath

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import as_numbers
from ..errors import InputError
from ..mesh import Mesh
from ..stencil import Stencil, reciprocal_cell
from .gather import LONGEST_STEP, Blocks, Links, Origin, gather_links

# In steps of the mesh. A b-vector with four decimals is well within this, and one in 1/bohr is not.
ROUNDED_STEP = 0.01


def gather_arrays(
    cell: np.ndarray,
    mesh: Mesh,
    matrices: ArrayLike,
    neighbours: ArrayLike | None,
    shifts: ArrayLike | None,
    bvectors: ArrayLike | None,
) -> Links:
    """Gather the arguments of `Overlaps.from_arrays`, as the blocks of a file are gathered."""
    values = as_numbers(matrices, "matrices", complex)
    if values.ndim != 4 or not values.size or len(values) != mesh.size or values.shape[2] != values.shape[3]:
        raise InputError(
            f"matrices has the shape {values.shape}; give ({mesh.size} k-points, neighbours, bands, bands)"
        )
    size, count, bands, _ = values.shape
    if (neighbours is None) != (shifts is None) or (neighbours is None) == (bvectors is None):
        raise InputError("give either neighbours and shifts, or bvectors, to say where each overlap leads")
    if bvectors is not None:
        neighbours, shifts = mesh.neighbour_table(_as_steps(bvectors, cell, mesh, count))
    ends = _as_integers(neighbours, "neighbours", (size, count))
    if ends.min() < 0 or ends.max() >= size:
        raise InputError(
            f"neighbours runs from {ends.min()} to {ends.max()}; count k-points from 0 to {size - 1}"
        )
    zones = _as_integers(shifts, "shifts", (size, count, 3))
    heads = np.column_stack([np.arange(size).repeat(count), ends.ravel(), zones.reshape(-1, 3)])
    transposed = np.ascontiguousarray(values.swapaxes(2, 3)).reshape(-1, bands, bands)
    origin = Origin(
        PurePath("matrices"),
        kpoints="the argument kpoints",
        counted_from=0,
        locate=lambda place: f"entry {list(divmod(place - 1, count))}",
        remedy="correct the arrays",
    )
    blocks = Blocks(heads, transposed, np.arange(len(heads)) + 1)
    return gather_links(iter([blocks]), count, mesh, partial(Stencil.from_steps, cell, mesh.shape), origin)


def _as_steps(bvectors: ArrayLike, cell: np.ndarray, mesh: Mesh, count: int) -> np.ndarray:
    vectors = as_numbers(bvectors, "bvectors")
    if vectors.shape not in ((count, 3), (mesh.size, count, 3)):
        raise InputError(f"bvectors has the shape {vectors.shape}; give {count, 3} or {mesh.size, count, 3}")
    steps = vectors @ np.linalg.inv(reciprocal_cell(cell)) * mesh.shape
    if (astray := _is_astray(steps, ROUNDED_STEP).any(axis=-1)).any():
        raise InputError(
            f"the b-vector {vectors[astray][0].round(5).tolist()} leads to no k-point of the mesh; "
            "give Cartesian vectors in 1/Å, with the factor 2π"
        )
    return np.rint(steps).astype(int)


def _as_integers(values: ArrayLike | None, name: str, shape: tuple[int, ...]) -> np.ndarray:
    numbers = as_numbers(values, name, shape=shape)
    if (astray := _is_astray(numbers, 1e-6)).any():
        raise InputError(f"{name} holds {numbers[astray][0]:g}; give integers, as an .nnkp has them")
    return np.rint(numbers).astype(int)


def _is_astray(numbers: np.ndarray, tolerance: float) -> np.ndarray:
    return (np.abs(numbers - np.rint(numbers)) > tolerance) | (np.abs(numbers) > LONGEST_STEP**2)
