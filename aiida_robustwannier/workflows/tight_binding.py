"""The _tb.dat of a finished run, made from Wannier90's checkpoint.

Wannier90 writes this file with a sum over k for each lattice vector, which takes minutes on a fine mesh. The
same sum as a fast Fourier transform takes a moment, so the file is made on request and never stored.
"""

from __future__ import annotations

import io
from contextlib import suppress
from typing import Any

import numpy as np
from aiida import orm
from scipy.io import FortranEOFError, FortranFile

from ..core.errors import InputError
from ..core.mesh import Mesh
from ..core.stencil import Stencil, is_forward, reciprocal_cell
from ..formats.hr import DEGENERACIES_IN_LINE
from .results import stage_beside

NAME = "aiida_tb.dat"


def tight_binding_file(outputs: Any) -> orm.SinglefileData:
    """Return the _tb.dat for the outputs of one spin, as a node that is not stored."""
    files = outputs["wannier90_files"]
    if NAME in files.base.repository.list_object_names():
        content = files.base.repository.get_object_content(NAME, mode="rb")
        return orm.SinglefileData(io.BytesIO(content), filename=NAME)
    cell, mesh, overlaps, centres = _read_checkpoint(files)
    nnkp = stage_beside(files.creator, "wannier90_pp").outputs.nnkp_file.get_content()
    positions = position_matrices(cell, mesh, _read_steps(nnkp, mesh), overlaps, centres)
    text = format_tight_binding(cell, outputs["hamiltonian"].get_content(), mesh, positions)
    return orm.SinglefileData(io.BytesIO(text.encode()), filename=NAME)


def position_matrices(
    cell: np.ndarray, mesh: Mesh, steps: np.ndarray, overlaps: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    """Return ⟨m, 0|r|n, R⟩ in Å as (*mesh.shape, m, n, 3), for R from zero up to the mesh's shape.

    `steps` (nk, nb, 3) and `overlaps` (nk, nb, m, n) are in the listed order. This is equation 44 of Wang,
    Yates, Souza and Vanderbilt, Phys. Rev. B 74, 195118, with the logarithm on the diagonal as in Wannier90.
    """
    stencil = Stencil.from_steps(cell, mesh.shape, steps[0])
    forward = np.where(is_forward(steps)[..., None], steps, -steps)
    weights = (forward[..., None, :] == stencil.steps).all(axis=-1) @ stencil.weights
    vectors = steps / mesh.shape @ reciprocal_cell(cell)
    expected = -vectors @ centres.T
    phases = expected + np.angle(np.einsum("kbnn->kbn", overlaps) * np.exp(-1j * expected))
    terms = 1j * overlaps
    np.einsum("kbnn->kbn", terms)[...] = -phases
    connection = mesh.to_mesh_order(
        np.einsum("kb,kbi,kbmn->kmni", weights / 2, vectors, terms, optimize=True)
    )
    return np.fft.fftn(connection.reshape(*mesh.shape, *connection.shape[1:]), axes=(0, 1, 2), norm="forward")


def format_tight_binding(cell: np.ndarray, hamiltonian: str, mesh: Mesh, positions: np.ndarray) -> str:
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


def _read_checkpoint(files: orm.FolderData) -> tuple[np.ndarray, Mesh, np.ndarray, np.ndarray]:
    """Return the cell, the mesh, the overlaps in the final gauge and the centres."""
    try:
        with files.base.repository.as_path("aiida.chk") as path, FortranFile(path) as file:
            records = []
            with suppress(FortranEOFError):
                while True:
                    records.append(file.read_record(np.uint8))
        cell = records[4].view(float).reshape(3, 3).T
        mesh = Mesh.from_kpoints(records[8].view(float).reshape(-1, 3), records[7].view(np.int32))
        centres = records[-2].view(float).reshape(-1, 3)
        overlaps = records[-3].view(complex).reshape(mesh.size, -1, len(centres), len(centres))
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"the checkpoint in FolderData<{files.pk}> cannot be read ({error}); "
            "run again with the Wannier90 keyword write_tb"
        ) from None
    return cell, mesh, overlaps.swapaxes(-1, -2), centres


def _read_steps(nnkp: str, mesh: Mesh) -> np.ndarray:
    """Return (nk, nb, 3), the integer steps to the neighbours in the order of the checkpoint."""
    block = nnkp.partition("begin nnkpts")[2].partition("end nnkpts")[0]
    links = np.loadtxt(block.strip().splitlines()[1:], int, ndmin=2)
    separations = mesh.listed[links[:, 1] - 1] + links[:, 2:] - mesh.listed[links[:, 0] - 1]
    return np.rint(separations * mesh.shape).astype(int).reshape(mesh.size, -1, 3)
