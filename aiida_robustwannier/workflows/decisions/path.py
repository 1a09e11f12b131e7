"""The standard path through the Brillouin zone, in the user's own cell."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import seekpath
import spglib
from ase.cell import Cell

from ...core.stencil import reciprocal_cell

# Structure files give positions to about this many Å, so a tighter symmetry search would find none.
SYMMETRY_TOLERANCE = 1e-3

Corners = tuple[dict[str, np.ndarray], list[tuple[str, str]]]


def band_path(
    cell: np.ndarray, pbc: Sequence[bool], positions: np.ndarray, kinds: Sequence[str], distance: float
) -> tuple[np.ndarray, list[tuple[int, str]]]:
    """Return reduced k-points about `distance` (1/Å) apart, and the labels of the corners by their index."""
    try:
        points, segments = _crystal_corners(cell, positions, kinds) if all(pbc) else _low_corners(cell, pbc)
    except Exception:  # Each library has its own error for a cell on the border between two lattices.
        points, segments = _plain_corners(pbc)
    reciprocal = reciprocal_cell(cell)
    kpoints: list[np.ndarray] = []
    labels: list[tuple[int, str]] = []
    for start, end in segments:
        if not labels or labels[-1][1] != start:
            labels.append((len(kpoints), start))
            kpoints.append(points[start])
        steps = max(2, round(np.linalg.norm((points[end] - points[start]) @ reciprocal) / distance))
        kpoints.extend(np.linspace(points[start], points[end], steps + 1)[1:])
        labels.append((len(kpoints) - 1, end))
    return np.array(kpoints), labels


def _plain_corners(pbc: Sequence[bool]) -> Corners:
    """Return a path from Γ to the edge along each periodic axis and along their diagonal."""
    points = {name: axis / 2 for name, axis, periodic in zip("XYZ", np.eye(3), pbc, strict=True) if periodic}
    points |= {"R": np.array(pbc) / 2} if len(points) > 1 else {}
    return {"GAMMA": np.zeros(3)} | points, [("GAMMA", name) for name in points]


def _crystal_corners(cell: np.ndarray, positions: np.ndarray, kinds: Sequence[str]) -> Corners:
    """Return seekpath's corners, which it gives in a standard cell of its own, turned back into ours."""
    numbers = np.unique(kinds, return_inverse=True)[1] + 1
    crystal: Any = (cell, positions @ np.linalg.inv(cell), numbers)
    with warnings.catch_warnings():
        # seekpath calls spglib in a deprecated way, and warns of cells on the border between two paths.
        warnings.simplefilter("ignore")
        found = seekpath.get_path(crystal, symprec=SYMMETRY_TOLERANCE)
        symmetry: Any = spglib.get_symmetry_dataset(crystal, symprec=SYMMETRY_TOLERANCE)
    standard = np.array(found["primitive_lattice"]) @ symmetry.std_rotation_matrix
    multiples = cell @ np.linalg.inv(standard)
    # Our cell is a whole multiple of the primitive one; rounding takes out what symmetrising changed.
    if np.allclose(multiples, np.rint(multiples), atol=0.05):
        multiples = np.rint(multiples)
    return {name: multiples @ point for name, point in found["point_coords"].items()}, found["path"]


def _low_corners(cell: np.ndarray, pbc: Sequence[bool]) -> Corners:
    """Return the corners for a sheet or a chain, which seekpath does not know."""
    axes = np.eye(3)[list(pbc)]
    if len(axes) == 1:
        return {"GAMMA": np.zeros(3), "X": axes[0] / 2}, [("GAMMA", "X")]
    from ase.dft.kpoints import parse_path_string  # It brings scipy.integrate, which no crystal needs.

    # ASE wants the sheet in the xy plane; the Cholesky factor is such a cell with the same metric.
    flat = np.zeros((3, 3))
    flat[:2, :2] = np.linalg.cholesky(axes @ cell @ cell.T @ axes.T)
    path = Cell(flat).bandpath(npoints=0, pbc=(True, True, False), eps=SYMMETRY_TOLERANCE)
    names = {name: "GAMMA" if name == "G" else name for name in path.special_points}
    segments = [(names[a], names[b]) for line in parse_path_string(path.path) for a, b in pairwise(line)]
    return {names[name]: point[:2] @ axes for name, point in path.special_points.items()}, segments
