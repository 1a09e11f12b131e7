"""The .eig file: a band, a k-point and an energy in eV on each line."""

from __future__ import annotations

import numpy as np

from ..core.mesh import Mesh
from .atomic import atomic_write
from .rows import Rows, has_more, read_rows
from .source import PathLike, open_source
from .unformatted import Unformatted

# The deepest core level of any element is at about 1.2e5 eV.
LARGEST_ENERGY = 1e6


def read_eig(path: PathLike, mesh: Mesh, num_bands: int) -> np.ndarray:
    """Return the energies (nk, bands) in eV and in mesh order."""
    return mesh.to_mesh_order(read_listed_energies(path, mesh.size, num_bands))


def read_listed_energies(path: PathLike, num_kpoints: int, num_bands: int) -> np.ndarray:
    """Return the energies (k-points, bands) of an .eig or an .ieig, in eV and in the order of the file."""
    count, done = num_kpoints * num_bands, 0
    energies = np.empty(count)
    sizes = f"{num_bands} bands at {num_kpoints} k-points"
    with open_source(path) as source:
        binary = Unformatted(source) if source.binary else None
        if binary:
            pieces = (Rows(*table, np.zeros(len(table[0]), int)) for table in binary.read_table(count, 2, 1))
        else:
            pieces = (
                rows
                for rows in read_rows(source, count, 2, 1, f"a band, a k-point and an energy (for {sizes})")
            )
        for indices, values, lines in pieces:
            kpoint, band = np.divmod(np.arange(done, done + len(lines)), num_bands)
            if (wrong := (indices[:, 0] != band + 1) | (indices[:, 1] != kpoint + 1)).any():
                row = wrong.argmax()
                raise source.error(
                    f"expected band {band[row] + 1} of k-point {kpoint[row] + 1}, but found band "
                    f"{indices[row, 0]} of k-point {indices[row, 1]}; the overlaps have {sizes}, so write "
                    "both files in one run",
                    int(lines[row]),
                )
            if (wrong := np.abs(values[:, 0]) > LARGEST_ENERGY).any():
                row = wrong.argmax()
                raise source.error(
                    f"{values[row, 0]:g} eV is no band energy; write the file again", int(lines[row])
                )
            energies[done : done + len(lines)] = values[:, 0]
            done += len(lines)
        if binary.has_more() if binary else has_more(source):
            raise source.error(
                f"it has more energies than the {sizes} of the overlaps; write both files in one run",
                source.line,
            )
    return energies.reshape(num_kpoints, num_bands)


def write_eig(path: PathLike, energies: np.ndarray, mesh: Mesh, force: bool = False) -> None:
    """Write the energies (nk, bands), given in eV and in mesh order."""
    with atomic_write(path, force) as file:
        for k, row in enumerate(energies[mesh.order].tolist(), 1):
            lines = (f" {band:4} {k:4} {energy:17.12f}\n" for band, energy in enumerate(row, 1))
            file.write("".join(lines).encode())
