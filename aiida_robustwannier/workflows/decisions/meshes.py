"""The k-mesh to start from, and what to try when it is not good enough."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product
from math import log, prod

import numpy as np
from numpy.typing import ArrayLike

from ...core.stencil import reciprocal_cell
from ...formats.neighbours import choose_steps
from .forecast import POWER, SAFETY
from .report import Attempt, worst_eta
from .symmetry import keeps_grid, lattice_rotations

# From 10,000 k-points on, pw2wannier90.x 6 runs its integers together, and wannier90.x cannot read them.
MOST_KPOINTS = 9999
# The power of the spacing that η of isolated bands follows: 3 with a narrow gap, and 6 with a wide one.
ISOLATED_POWER = 4.0
# The least and the most by which one refinement shortens the distance between k-points.
SMALLEST_STEP, LARGEST_STEP = 1.1, 1.6
# A gauge with vortices says nothing on how far off the mesh is.
BLIND_STEP = 1.4
# The points that may be added along an axis to get a mesh on which Wannier90 finds neighbours.
SPARE_POINTS = 2
# A mesh may grow by this factor to have the lattice's symmetry, if that at least halves the DFT.
MOST_GROWTH = 4


def mesh_from_distance(cell: ArrayLike, pbc: Sequence[bool], distance: float) -> list[int]:
    """Return the smallest mesh with points at most `distance` (1/Å) apart along each periodic axis."""
    # Rounding gives the same count to axes that are equal up to the digits of a structure file.
    counts = np.ceil(np.round(np.linalg.norm(reciprocal_cell(cell), axis=1) / distance, 3))
    return [max(1, int(count)) if periodic else 1 for count, periodic in zip(counts, pbc, strict=True)]


def spacing_of(cell: ArrayLike, pbc: Sequence[bool], mesh: Sequence[int]) -> float:
    """Return the largest distance in 1/Å between the points of a mesh along a periodic axis."""
    return float((np.linalg.norm(reciprocal_cell(cell), axis=1) / mesh)[list(pbc)].max(initial=0))


def mesh_with_neighbours(cell: ArrayLike, pbc: Sequence[bool], mesh: Sequence[int]) -> list[int]:
    """Return this mesh, or the smallest finer one on which Wannier90's search for neighbours succeeds.

    That search fails where steps in different directions happen to be equally long, and make a shell that
    takes it past twelve neighbours. Axes that are alike get the same number of points if that can be.
    """
    lengths = np.linalg.norm(reciprocal_cell(cell), axis=1)
    alike = [
        (i, j)
        for i, j in combinations(range(3), 2)
        if np.isclose(lengths[i], lengths[j]) and mesh[i] == mesh[j]
    ]
    choices = (
        range(count, count + 1 + SPARE_POINTS * periodic) for count, periodic in zip(mesh, pbc, strict=True)
    )
    meshes = sorted(product(*choices), key=lambda m: (any(m[i] != m[j] for i, j in alike), prod(m)))
    for a, b, c in meshes:
        if a * b * c <= MOST_KPOINTS and choose_steps(np.array(cell), (a, b, c))[1] is not None:
            return [a, b, c]
    return list(mesh)


def usable_mesh(
    cell: ArrayLike, pbc: Sequence[bool], mesh: Sequence[int], symmetric: bool = False
) -> list[int]:
    """Return the smallest mesh, no coarser than this, with neighbours and, if it pays, with symmetry.

    The rotations of a centred lattice mix axes of different lengths, which then need the same points.
    With `symmetric` that is worth any cost.
    """
    plain, rotations = mesh_with_neighbours(cell, pbc, mesh), lattice_rotations(cell, pbc)
    if keeps_grid(rotations, plain):
        return plain
    growth = np.inf if symmetric else min(MOST_GROWTH, len(rotations) / 2)
    most = min(MOST_KPOINTS, prod(plain) * growth)
    choices = (
        range(count, max(mesh) + 1 + SPARE_POINTS if periodic else count + 1)
        for count, periodic in zip(mesh, pbc, strict=True)
    )
    for a, b, c in sorted((shape for shape in product(*choices) if prod(shape) <= most), key=prod):
        if keeps_grid(rotations, (a, b, c)) and choose_steps(np.array(cell), (a, b, c))[1] is not None:
            return [a, b, c]
    return plain


def mesh_for_symmetry(cell: ArrayLike, pbc: Sequence[bool], distance: float) -> list[int] | None:
    """Return a mesh with the lattice's symmetry, where that of a distance lacks it and it pays."""
    plain, rotations = mesh_from_distance(cell, pbc, distance), lattice_rotations(cell, pbc)
    if keeps_grid(rotations, plain):
        return None
    return mesh if keeps_grid(rotations, mesh := usable_mesh(cell, pbc, plain)) else None


def first_mesh(
    cell: ArrayLike, pbc: Sequence[bool], distance: float, wanted: float, symmetric: bool = False
) -> list[int]:
    """Return the mesh of a distance, or the one nearest to a smaller `wanted` that the programs can read."""
    for spacing in np.geomspace(min(wanted, distance), distance, 200):
        if prod(mesh := mesh_from_distance(cell, pbc, spacing)) <= MOST_KPOINTS:
            break
    return usable_mesh(cell, pbc, mesh, symmetric)


def finer_mesh(
    cell: ArrayLike, pbc: Sequence[bool], mesh: Sequence[int], factor: float, symmetric: bool = False
) -> list[int] | None:
    """Return a mesh about `factor` times as fine where it was coarsest, or None when there can be none."""
    if not any(pbc):
        return None
    spacing = spacing_of(cell, pbc, mesh)
    for step in np.linspace(factor, 1.01, 20):
        finer = np.maximum(mesh, mesh_from_distance(cell, pbc, spacing / step)).tolist()
        if prod(finer) <= MOST_KPOINTS:
            return usable_mesh(cell, pbc, finer, symmetric)
    return None


def refinement_factor(attempts: Sequence[Attempt], tolerance: float | None) -> float:
    """Return how much finer than the last attempt's the mesh must be for η to meet the tolerance."""
    last = attempts[-1]
    if tolerance is None or not (eta := worst_eta(last)):
        return BLIND_STEP
    size, power = max(last["kmesh"]), POWER if last["entangled"] else ISOLATED_POWER
    if len(attempts) > 1:
        before = attempts[-2]
        only_mesh_differs = before["num_wann"] == last["num_wann"] and max(before["kmesh"]) < size
        if only_mesh_differs and (earlier := worst_eta(before)) and earlier > eta:
            power = max(1.0, log(earlier / eta) / log(size / max(before["kmesh"])))
    wanted = size * (eta / (SAFETY * tolerance)) ** (1 / power)
    # The mesh is rounded up afterwards, which half a point offsets.
    return float(np.clip((wanted - 0.5) / size, SMALLEST_STEP, LARGEST_STEP))
