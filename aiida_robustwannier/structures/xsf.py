"""XCrySDen's XSF. ASE's reader drops the cell of a molecule, and refuses kinds such as Fe1."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from ase import Atoms

from ..formats.fortran import is_real
from ..formats.source import file_error
from .kinds import element_of
from .lines import Lines, atom_count, build_atoms, vector

_DIMENSIONS = {"CRYSTAL": 3, "SLAB": 2, "POLYMER": 1, "MOLECULE": 0}


def parse_xsf(text: str, path: Path) -> Atoms:
    """Return the structure in the text of an XSF file. Grids of data are passed over."""
    lines = Lines(text, path, "#")
    dimension, cell = None, None
    sites: dict[str, list[tuple[str, list[float]]]] = {}
    while lines.peek() and not lines.peek()[0].upper().startswith("BEGIN_BLOCK"):
        with lines.words("a keyword") as words:
            keyword = words[0].upper()
        if keyword in sites:
            raise lines.error("the file holds several structures; keep one of them")
        if keyword in _DIMENSIONS:
            dimension = _DIMENSIONS[keyword]
        elif keyword == "DIM-GROUP":
            with lines.words("the dimension") as words:
                dimension = atom_count(words[0])
        elif keyword == "PRIMVEC":
            cell = lines.cell()
        elif keyword in ("PRIMCOORD", "ATOMS"):
            sites[keyword] = _read_sites(lines, counted=keyword == "PRIMCOORD")
    found = sites.get("PRIMCOORD") or (None if dimension else sites.get("ATOMS"))
    if not found or (dimension and cell is None):
        raise file_error(path, "it lacks PRIMVEC and PRIMCOORD, or ATOMS for a molecule; it may be cut short")
    dimension = (0 if cell is None else 3) if dimension is None else dimension
    labels, positions = zip(*found, strict=True)
    return build_atoms(
        labels, positions, np.zeros((3, 3)) if cell is None else cell, np.arange(3) < dimension
    )


def _read_sites(lines: Lines, counted: bool) -> list[tuple[str, list[float]]]:
    count = 0
    if counted:
        with lines.words("the number of atoms") as words:
            count = atom_count(words[0])
    sites: list[tuple[str, list[float]]] = []
    while len(sites) < count or any(map(is_real, lines.peek()[2:4])):
        with lines.words("an element and its position", 4) as words:
            element_of(words[0])
            sites.append((words[0], vector(words[1:])))
    if counted and len(sites) > count:
        raise lines.error(f"there are {len(sites)} atoms, but {count} are announced; correct the count")
    return sites
