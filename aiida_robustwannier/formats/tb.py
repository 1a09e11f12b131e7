"""The _tb.dat file: the cell, the Hamiltonian and the position operator between Wannier functions."""

from __future__ import annotations

import numpy as np

from ..core.mesh import Mesh
from .hr import DEGENERACIES_IN_LINE


def format_tb(cell: np.ndarray, hamiltonian: str, mesh: Mesh, positions: np.ndarray) -> str:
    """Return a _tb.dat with the lattice vectors, degeneracies and elements of an _hr.dat's text."""
    lines = hamiltonian.splitlines()
    size, count = int(lines[1]), int(lines[2])
    first_element = 3 + -(-count // DEGENERACIES_IN_LINE)
    rows = np.loadtxt(lines[first_element:], ndmin=2).reshape(count, size**2, 7)
    pairs = [f"{int(m):5}{int(n):5}   " for m, n in rows[0, :, 3:5]]
    energies: list[str] = []
    places: list[str] = []
    for block in rows:
        vector = block[0, :3].astype(int)
        matrix = positions[tuple(vector % mesh.shape)] * np.exp(-2j * np.pi * vector @ mesh.origin)
        parts = np.ascontiguousarray(matrix.swapaxes(0, 1)).view(float).reshape(size**2, 6)
        for table, values in ((energies, block[:, 5:]), (places, parts)):
            table += ["", "".join(f"{component:5}" for component in vector)]
            row_format = " %15.8E" * values.shape[1]
            table += [
                pair + row_format % tuple(row) for pair, row in zip(pairs, values.tolist(), strict=True)
            ]
    lattice = [" ".join(f"{x:22.16f}" for x in vector) for vector in cell]
    return "\n".join(
        ["Written by aiida-robustwannier", *lattice, *lines[1:first_element], *energies, *places, ""]
    )
