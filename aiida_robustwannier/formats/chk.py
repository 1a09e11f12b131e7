"""The .chk file, Wannier90's checkpoint."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.io import FortranEOFError, FortranFile

from ..core.errors import InputError
from ..core.mesh import Mesh
from .source import PathLike


def read_chk(path: PathLike) -> tuple[np.ndarray, Mesh, np.ndarray, np.ndarray]:
    """Return the cell, the mesh, the overlaps (listed k, nb, m, n) in the final gauge, and the centres."""
    records = []
    try:
        with FortranFile(path) as file, suppress(FortranEOFError):
            while True:
                records.append(file.read_record(np.uint8))
        cell = records[4].view(float).reshape(3, 3).T
        mesh = Mesh.from_kpoints(records[8].view(float).reshape(-1, 3), records[7].view(np.int32))
        centres = records[-2].view(float).reshape(-1, 3)
        overlaps = records[-3].view(complex).reshape(mesh.size, -1, len(centres), len(centres))
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(str(error)) from None
    return cell, mesh, overlaps.swapaxes(-1, -2), centres
