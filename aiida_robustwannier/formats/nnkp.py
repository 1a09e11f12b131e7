"""The .nnkp file, which `wannier90.x -pp` writes for the DFT code."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.links.gather import LONGEST_STEP
from ..core.mesh import ROUNDING_IN_STEPS, Mesh
from ..core.stencil import reciprocal_cell
from .fortran import parse_integer
from .keywords import Block, Keywords, integer, several
from .limits import MAX_NEIGHBOURS
from .source import PathLike, blame, quote, read_text


class Listing(NamedTuple):
    """A parsed .nnkp, whose k-points need not be a mesh."""

    keywords: Keywords
    cell: np.ndarray
    kpoints: np.ndarray


class Nnkp(NamedTuple):
    """What an .nnkp says about the overlaps. The neighbours are not kept: the .mmn names its own."""

    path: Path
    cell: np.ndarray
    """(3, 3) Lattice vectors as rows, in Å."""
    mesh: Mesh
    spinors: bool
    num_wann: int | None
    """The number of projections, where the file has any."""
    listing: Listing
    exclude_bands: list[int]


def read_nnkp(path: PathLike) -> Nnkp:
    """Read an .nnkp."""
    keywords, cell, kpoints = listing = read_listing(path)
    with blame(path, keywords.line_of("kpoints")):
        mesh = Mesh.from_kpoints(kpoints)
    names = [
        name for name in ("auto_projections", "spinor_projections", "projections") if name in keywords.blocks
    ]
    counts = [_read_count(keywords, _require(keywords, name)) for name in names]
    num_wann, excluded = next(filter(None, counts), None), keywords.block("exclude_bands")
    bands = [int(word) for word in excluded.text.split()[1:] if word.isdecimal()] if excluded else []
    return Nnkp(Path(path), cell, mesh, "spinor_projections" in names, num_wann, listing, bands)


def read_listing(path: PathLike) -> Listing:
    """Parse a whole .nnkp."""
    return _parse_listing(read_text(path), Path(path))


def read_nnkp_geometry(path: PathLike) -> Listing:
    """Parse an .nnkp up to its k-points, without reading the long rest."""
    start, end, _ = read_text(path, until=b"end kpoints").partition("end kpoints")
    return _parse_listing(start + end, Path(path))


def parse_nnkp_steps(text: str, mesh: Mesh) -> np.ndarray:
    """Return (nk, nb, 3), the integer steps to the neighbours, in the order of the file."""
    block = _require(Keywords.parse(text, Path("the .nnkp")), "nnkpts").split_first()[1]
    links = np.loadtxt(block.text.splitlines(), int, ndmin=2)
    separations = mesh.listed[links[:, 1] - 1] + links[:, 2:] - mesh.listed[links[:, 0] - 1]
    return np.rint(separations * mesh.shape).astype(int).reshape(mesh.size, -1, 3)


def read_first_steps(listing: Listing, shape: tuple[int, int, int]) -> np.ndarray:
    """Return (nb, 3), the steps on a mesh from the first k-point to its neighbours, in the file's order."""
    keywords, _, kpoints = listing
    block = _require(keywords, "nnkpts")
    count, rest, steps = _read_count(keywords, block), block.split_first()[1], []
    if not 1 <= count <= MAX_NEIGHBOURS:
        raise keywords.error(f"it has {count} neighbours; there must be 1 to {MAX_NEIGHBOURS}", block.line)
    for _ in range(count):
        (line, text), rest = rest.split_first()
        try:
            first, second, *shift = several(parse_integer, 5)(text)
            if first != 1 or not 1 <= second <= len(kpoints) or max(map(abs, shift)) > LONGEST_STEP:
                raise ValueError(f"{quote(text)} is none")
        except ValueError as error:
            cause = f"expected a neighbour of the first k-point, but {error}"
            raise keywords.error(f"{cause}; run wannier90.x -pp again", line) from None
        steps.append((kpoints[second - 1] + shift - kpoints[0]) * shape)
        if (
            not (np.abs(steps[-1] - np.rint(steps[-1])) < ROUNDING_IN_STEPS).all()
            or max(abs(steps[-1])) > 1e9
        ):
            cause = f"this neighbour is not on the {'×'.join(map(str, shape))} mesh"
            raise keywords.error(f"{cause}; run wannier90.x -pp and pw2wannier90.x again", line)
    return np.rint(steps).astype(int)


def with_kpoints(text: str, kpoints: np.ndarray) -> str:
    """Return an .nnkp for other k-points, each its own only neighbour. It serves for states, not overlaps."""
    blocks = {
        "kpoints": [str(len(kpoints)), *(f"{x:16.10f}{y:16.10f}{z:16.10f}" for x, y, z in kpoints)],
        "nnkpts": ["1", *(f"{k} {k} 0 0 0" for k in range(1, len(kpoints) + 1))],
    }
    for name, rows in blocks.items():
        block = "\n".join([f"begin {name}", *rows, f"end {name}"])
        text = re.sub(f"begin {name}.*?end {name}", block, text, count=1, flags=re.DOTALL)
    return text


def _parse_listing(text: str, path: Path) -> Listing:
    keywords = Keywords.parse(text, path)
    lattice, listed = _require(keywords, "real_lattice"), _require(keywords, "kpoints")
    cell = keywords.vectors(lattice, "a lattice vector")
    with blame(keywords.path, lattice.line):
        reciprocal_cell(cell)
    kpoints = keywords.vectors(listed.split_first()[1], "a k-point")
    if (count := _read_count(keywords, listed)) != len(kpoints):
        cause = f"{count} k-points are announced, but {len(kpoints)} follow"
        raise keywords.error(f"{cause}; run wannier90.x -pp again", listed.line)
    return Listing(keywords, cell, kpoints)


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
