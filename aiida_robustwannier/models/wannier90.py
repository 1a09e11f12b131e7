"""A tight-binding model from the _hr.dat of a Wannier90 run, and the files beside it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.interpolation.hamiltonian import Hamiltonian
from ..core.stencil import reciprocal_cell
from ..formats.fortran import parse_integer, parse_real
from ..formats.hr import read_hr
from ..formats.keywords import logical
from ..formats.source import blame, file_error, find_file, read_text
from ..formats.win import Win, read_win
from .tight_binding import TightBinding


def from_hr(
    path: str | Path,
    bands: int | Iterable[int],
    *,
    cell: ArrayLike | None = None,
    centres: ArrayLike | None = None,
    spinors: bool | None = None,
) -> TightBinding:
    """Return the model in SEED_hr.dat, for a number of lowest bands or their indices from 0.

    The replicas in SEED_wsvec.dat are used where that file exists. Unless they are given, `cell` and
    `spinors` come from SEED.win, and the Cartesian `centres` from SEED_centres.xyz. Lengths are in Å.
    """
    hamiltonian = read_hr(path)
    stem = re.sub(r"_hr\.dat(\.\w+)?$", "", str(path))
    if replicas := find_file(f"{stem}_wsvec", "dat"):
        hamiltonian = _move_to_replicas(hamiltonian, replicas)
    win_path = find_file(stem, "win")
    win = read_win(win_path) if win_path else None
    if cell is None and win is None:
        raise file_error(
            path, f"it holds no cell and there is no {stem}.win; give the lattice vectors as cell"
        )
    size = hamiltonian.matrices.shape[-1]
    with blame(path):
        vectors = as_numbers(win.cell if win and cell is None else cell, "the cell")
        to_reduced = reciprocal_cell(vectors).T / (2 * np.pi)
    places = _find_centres(stem, size, win) if centres is None else as_numbers(centres, "the list of centres")
    if places.shape != (size, 3):
        raise file_error(path, f"it has {size} functions, so give {size} centres of three numbers each")
    has_spinors = bool(win and win.spinors) if spinors is None else spinors
    with blame(path):
        return TightBinding(
            hamiltonian.at, vectors, places @ to_reduced, bands, spinors=has_spinors, vectorized=True
        )


def _find_centres(stem: str, size: int, win: Win | None) -> np.ndarray:
    path = find_file(f"{stem}_centres", "xyz")
    if path is None:
        warnings.warn(
            f"there is no {stem}_centres.xyz, so every orbital is put at the origin. Bands and invariants "
            "are right, but centres and spreads are not; give centres, or set write_xyz in the .win",
            stacklevel=3,
        )
        return np.zeros((size, 3))
    if win and win.keywords.get("translate_home_cell", logical):
        raise file_error(
            path,
            "translate_home_cell has moved these centres away from the functions of the Hamiltonian; "
            "give those of the final state in the .wout as centres",
        )
    centres = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if number > 2 and (words := line.split()) and words[0].upper() == "X":
            try:
                x, y, z = map(parse_real, words[1:4])
            except ValueError:
                raise file_error(path, "a centre needs three numbers; write the file again", number) from None
            centres.append((x, y, z))
    if len(centres) != size:
        raise file_error(path, f"it has {len(centres)} centres for {size} functions; it is from another run")
    return np.array(centres)


def _move_to_replicas(hamiltonian: Hamiltonian, path: Path) -> Hamiltonian:
    """Share each H_mn(R) among the vectors R + T that the file lists for it."""
    elements, counts, shifts = _read_replicas(path)
    ranks = {tuple(vector): rank for rank, vector in enumerate(hamiltonian.vectors.tolist())}
    sources = np.array([ranks.get(tuple(vector), -1) for vector in elements[:, :3].tolist()])
    indices = np.column_stack([sources, elements[:, 3:] - 1])
    every = np.indices(hamiltonian.matrices.shape).reshape(3, -1).T
    if not np.array_equal(indices[np.lexsort(indices.T[::-1])], every):
        raise file_error(
            path, "it does not list each element of the _hr.dat once; write both in one run, or remove it"
        )
    source, row, column = indices.repeat(counts, axis=0).T
    vectors, targets = np.unique(hamiltonian.vectors[source] + shifts, axis=0, return_inverse=True)
    matrices = np.zeros((len(vectors), *hamiltonian.matrices.shape[1:]), complex)
    np.add.at(
        matrices, (targets, row, column), hamiltonian.matrices[source, row, column] / counts.repeat(counts)
    )
    return Hamiltonian(vectors, matrices)


def _read_replicas(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each element as (R, m, n), how many replicas it has, and all their shifts T."""
    lines = enumerate(read_text(path).splitlines(), 1)
    rows = ((number, words) for number, line in lines if (words := line.split()) and words[0][0] != "#")
    elements, counts, shifts = [], [], []

    def parse(row: tuple[int | None, list[str]], size: int) -> list[int]:
        try:
            if len(row[1]) == size:
                return [parse_integer(word) for word in row[1]]
        except ValueError:
            pass
        cause = f"expected {size} integers" if row[0] else "it is cut short"
        raise file_error(path, f"{cause}; write the file again, or remove it", row[0])

    for row in rows:
        elements.append(parse(row, 5))
        counts += parse(next(rows, (None, [])), 1)
        if counts[-1] < 1:
            raise file_error(path, "an element has no replica; write the file again, or remove it", row[0])
        shifts += [parse(next(rows, (None, [])), 3) for _ in range(counts[-1])]
    return np.array(elements, int).reshape(-1, 5), np.array(counts, int), np.array(shifts, int)
