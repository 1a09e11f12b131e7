"""A tight-binding model from the _hr.dat of a Wannier90 run, and the files beside it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.stencil import reciprocal_cell
from ..formats.centres import read_centres
from ..formats.hr import read_hr
from ..formats.keywords import logical
from ..formats.source import blame, file_error, find_file
from ..formats.win import Win, read_win
from ..formats.wsvec import move_to_replicas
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
        hamiltonian = move_to_replicas(hamiltonian, replicas)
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
    return read_centres(path, size)
