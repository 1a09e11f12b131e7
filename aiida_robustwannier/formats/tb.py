"""The _tb.dat file: the cell, the Hamiltonian and the position operator between Wannier functions."""

from __future__ import annotations

import numpy as np

from ..core.mesh import Mesh
from .digits import format_exponential
from .hr import DEGENERACIES_IN_LINE


def format_tb(cell: np.ndarray, hamiltonian: str, mesh: Mesh, positions: np.ndarray) -> str:
    """Return a _tb.dat with the lattice vectors, degeneracies and elements of an _hr.dat's text."""
    lines = hamiltonian.splitlines()
    size, count = int(lines[1]), int(lines[2])
    first_element = 3 + -(-count // DEGENERACIES_IN_LINE)
    rows = np.loadtxt(lines[first_element:], ndmin=2).reshape(count, size**2, 7)
    pairs = "".join(f"{int(m):5}{int(n):5}   " for m, n in rows[0, :, 3:5])
    starts = np.frombuffer(pairs.encode(), np.uint8).reshape(size**2, -1)
    ends = np.full((size**2, 1), ord("\n"), np.uint8)
    vectors = rows[:, 0, :3].astype(int)
    twists = np.exp(-2j * np.pi * vectors @ mesh.origin)[:, None, None, None]
    matrices = (positions[tuple((vectors % mesh.shape).T)] * twists).swapaxes(1, 2)
    lattice = [" ".join(f"{x:22.16f}" for x in vector) for vector in cell]
    text = ["\n".join(["Written by aiida-robustwannier", *lattice, *lines[1:first_element], ""])]
    for table in (rows[..., 5:], np.ascontiguousarray(matrices).view(float)):
        for vector, block in zip(vectors, format_exponential(table).reshape(count, size**2, -1), strict=True):
            text.append("\n{:5}{:5}{:5}\n".format(*vector))
            text.append(np.hstack([starts, block, ends]).tobytes().decode())
    return "".join(text)
