"""The .chk file, Wannier90's checkpoint."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.io import FortranEOFError, FortranFile

from ..core.mesh import Mesh
from .atomic import atomic_write
from .source import PathLike, file_error


class Checkpoint:
    """The content of a .chk, read once."""

    def __init__(self, path: PathLike) -> None:
        try:
            self._records = records = _read_records(path)
            self.cell = records[4].view(float).reshape(3, 3).T
            listed, shape = records[8].view(float).reshape(-1, 3), records[7].view(np.int32).tolist()
            self.mesh = Mesh.from_kpoints(listed, shape)
            self.centres = records[-2].view(float).reshape(-1, 3)
            size = len(self.centres)
            self.overlaps = records[-3].view(complex).reshape(self.mesh.size, -1, size, size).swapaxes(-1, -2)
            """(listed k, nb, m, n) In the final gauge."""
            self.gauge = self._unpack_gauge()[np.argsort(self.mesh.order)]
            """(nk, bands, functions) In mesh order."""
        except (OSError, ValueError, TypeError, IndexError) as error:
            raise file_error(path, f"this is not a whole checkpoint ({error}); run Wannier90 again") from None

    def write_on(self, path: PathLike, rotation: np.ndarray, subspace: np.ndarray | None) -> None:
        """Write the checkpoint of the same functions on other states, whose gauge is `subspace @ rotation`.

        Both are in mesh order. The outer window holds all bands.
        """
        old, order = self._records, self.mesh.order
        bands = (rotation if subspace is None else subspace).shape[1]
        records = [old[0], np.array([bands], np.int32), *old[2:12]]
        if subspace is None:
            records.append(np.zeros(1, np.int32))
        else:
            window = np.ones((len(order), bands), np.int32)
            counts = window.sum(axis=1, dtype=np.int32)
            records += [*old[12:14], window, counts, subspace[order].swapaxes(1, 2)]
        with atomic_write(path) as stream:
            file = FortranFile(stream, "w")
            for record in (*records, rotation[order].swapaxes(1, 2), *old[-3:]):
                file.write_record(np.ravel(record))

    def _unpack_gauge(self) -> np.ndarray:
        records, points, size = self._records, self.mesh.size, len(self.centres)
        rotation = records[-4].view(complex).reshape(points, size, size).swapaxes(1, 2)
        if not records[12].any():
            return rotation
        # The rows of the subspace are those of the states in the outer window, moved to the top.
        window = records[14].view(np.int32).reshape(points, -1) != 0
        packed = records[16].view(complex).reshape(points, size, -1).swapaxes(1, 2) @ rotation
        gauge = np.zeros_like(packed)
        gauge[window] = packed[np.arange(window.shape[1]) < window.sum(axis=1, keepdims=True)]
        return gauge


def _read_records(path: PathLike) -> list[np.ndarray]:
    records = []
    with FortranFile(path) as file, suppress(FortranEOFError):
        while True:
            records.append(file.read_record(np.uint8))
    return records
