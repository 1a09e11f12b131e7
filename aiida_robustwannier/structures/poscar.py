"""VASP's POSCAR and CONTCAR.

ASE's reader guesses the elements of an old file from any words of its title, and refuses kinds such as Fe1.
"""

from __future__ import annotations

import re
from itertools import takewhile
from pathlib import Path

import numpy as np
from ase import Atoms

from ..formats.fortran import is_integer, is_real, parse_real
from ..formats.source import file_error, quote
from .check import MAX_ATOMS
from .kinds import element_of
from .lines import Lines, atom_count, build_atoms, vector
from .old_poscar import find_elements

# A name can be that of a POTCAR, with its hash: Fe_pv/6a2f546d. These endings are no kinds.
_POTCAR = re.compile(r"(_(sv|pv|s|h|d|2|3|GW|AE|new))*(/.*)?$")


def parse_poscar(text: str, path: Path) -> Atoms:
    """Return the structure in the text of a POSCAR."""
    lines = Lines(text, path, "!#")
    title = lines.raw("the title")
    with lines.words("a scale, or three") as words:
        factors = [parse_real(word) for word in words[: 3 if all(map(is_real, words[:3])) else 1]]
        if len(factors) == 2 or 0 in factors or (len(factors) == 3 and min(factors) < 0):
            raise ValueError(f"{quote(' '.join(words))} is neither")
    cell, scale = lines.cell(), np.array(factors)
    if factors[0] < 0:  # It is the volume.
        scale = np.cbrt(-scale / (abs(np.linalg.det(cell)) or 1.0))
    names, counts = _read_counts(lines)
    line, cartesian = lines.number, _read_mode(lines)
    positions, remarks = [], []
    for _ in range(sum(counts)):
        with lines.words(f"one of {sum(counts)} positions", 3) as words:
            positions.append(vector(words))
            remarks.append(words[3:])
    try:
        names = names or find_elements(title, remarks, counts)
    except ValueError as error:
        raise file_error(path, f"{error}; add a line with their symbols above the counts", line) from None
    labels = [name for name, count in zip(names, counts, strict=True) for _ in range(count)]
    # Velocities come after an empty line, so a position right here means that the counts are too small.
    if lines.peek() and len(words := lines.raw("").split()) >= 3 and all(map(is_real, words[:3])):
        raise lines.error(
            f"there are more positions than the {len(labels)} atoms counted; correct the counts"
        )
    places = np.reshape(positions, (-1, 3))
    return build_atoms(labels, (places if cartesian else places @ cell) * scale, cell * scale)


def _read_counts(lines: Lines) -> tuple[list[str], list[int]]:
    """Return the names, which an old file lacks, and the number of atoms of each."""
    names: list[str] = []
    while not is_integer("".join(lines.peek()[:1])):
        with lines.words("the elements, and then their counts") as words:
            names += [_POTCAR.sub("", word) for word in words]
            [element_of(name) for name in names]
    counts: list[int] = []
    while not counts or (len(counts) < len(names) and is_integer("".join(lines.peek()[:1]))):
        with lines.words("the number of atoms of each element") as words:
            counts += map(atom_count, takewhile(is_integer, words))
    if len(names) not in (0, len(counts)) or sum(counts) > MAX_ATOMS:
        raise lines.error(f"the counts {counts} do not fit the elements {' '.join(names)}; correct them")
    return names, counts


def _read_mode(lines: Lines) -> bool:
    """Return whether the positions are Cartesian."""
    if "".join(lines.peek()[:1]).lower().startswith("s"):
        with lines.words("Selective dynamics"):
            pass
    with lines.words("Direct or Cartesian") as words:
        if words[0][0] not in "CcKkDdFfRr":
            raise ValueError(f"{quote(words[0])} is neither")
        return words[0][0] in "CcKk"
