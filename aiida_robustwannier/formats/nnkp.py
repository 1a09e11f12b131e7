"""The .nnkp file, which `wannier90.x -pp` writes for the DFT code."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.mesh import Mesh
from ..core.stencil import reciprocal_cell
from .keywords import Block, Keywords, integer
from .source import PathLike, blame, read_text


class Nnkp(NamedTuple):
    """What an .nnkp says about the overlaps. The neighbours are not kept: the .mmn names its own."""

    path: Path
    cell: np.ndarray
    """(3, 3) Lattice vectors as rows, in Å."""
    mesh: Mesh
    spinors: bool
    num_wann: int | None
    """The number of projections, where the file has any."""


def read_nnkp(path: PathLike) -> Nnkp:
    """Read an .nnkp."""
    keywords = Keywords.parse(read_text(path), Path(path))
    cell, kpoints = _read_geometry(keywords)
    with blame(path, keywords.line_of("kpoints")):
        mesh = Mesh.from_kpoints(kpoints)
    names = [
        name for name in ("auto_projections", "spinor_projections", "projections") if name in keywords.blocks
    ]
    counts = [_read_count(keywords, _require(keywords, name)) for name in names]
    return Nnkp(Path(path), cell, mesh, "spinor_projections" in names, next(filter(None, counts), None))


def read_nnkp_geometry(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    """Return only the cell and the k-points as listed, without reading the long rest."""
    start, end, _ = read_text(path, until=b"end kpoints").partition("end kpoints")
    return _read_geometry(Keywords.parse(start + end, Path(path)))


def parse_nnkp_steps(text: str, mesh: Mesh) -> np.ndarray:
    """Return (nk, nb, 3), the integer steps to the neighbours, in the order of the file."""
    block = _require(Keywords.parse(text, Path("the .nnkp")), "nnkpts").split_first()[1]
    links = np.loadtxt(block.text.splitlines(), int, ndmin=2)
    separations = mesh.listed[links[:, 1] - 1] + links[:, 2:] - mesh.listed[links[:, 0] - 1]
    return np.rint(separations * mesh.shape).astype(int).reshape(mesh.size, -1, 3)


def _read_geometry(keywords: Keywords) -> tuple[np.ndarray, np.ndarray]:
    lattice, listed = _require(keywords, "real_lattice"), _require(keywords, "kpoints")
    cell = keywords.vectors(lattice, "a lattice vector")
    with blame(keywords.path, lattice.line):
        reciprocal_cell(cell)
    kpoints = keywords.vectors(listed.split_first()[1], "a k-point")
    if (count := _read_count(keywords, listed)) != len(kpoints):
        cause = f"{count} k-points are announced, but {len(kpoints)} follow"
        raise keywords.error(f"{cause}; run wannier90.x -pp again", listed.line)
    return cell, kpoints


def _require(keywords: Keywords, name: str) -> Block:
    block = keywords.block(name)
    if block is None:
        raise keywords.error(f"the block {name} is missing; run wannier90.x -pp again")
    return block


def _read_count(keywords: Keywords, block: Block) -> int:
    (line, text), _ = block.split_first()
    try:
        return integer(text) if text else 0
    except ValueError as error:
        raise keywords.error(f"expected a count, but {error}", line) from None
