"""The UNK files of pw2wannier90.x, which hold the periodic parts of the Bloch states on a grid."""

from __future__ import annotations

from math import prod
from pathlib import Path

import numpy as np
from scipy.io import FortranFile

from .source import file_error


def unk_name(kpoint: int, spinors: bool, spin_down: bool) -> str:
    """Return the name of the file of a k-point, counted from zero."""
    return f"UNK{kpoint + 1:05d}.{'NC' if spinors else 1 + spin_down}"


def read_unk(path: Path, num_bands: int, spinors: bool) -> np.ndarray:
    """Return (bands, components, n1, n2, n3) in single precision, from an unformatted file."""
    try:
        with FortranFile(path) as file:
            *grid, _, bands = file.read_ints(np.int32).tolist()
            shape = (bands, 1 + spinors, *grid)
            if bands != num_bands or len(grid) != 3 or 16 * prod(shape) > path.stat().st_size:
                raise ValueError
            states = np.empty(shape, np.complex64)
            for values in states.reshape(-1, *grid):
                values[:] = file.read_record(complex).reshape(grid, order="F")
    except (ValueError, TypeError):  # SciPy's errors for a record that is cut short are TypeErrors.
        raise file_error(
            path.name, f"it does not hold {num_bands} whole bands; check the disk space and write it again"
        ) from None
    return states
