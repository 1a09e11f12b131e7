"""The _centres.xyz file: the centres of the Wannier functions, as atoms named X."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.overlaps import Atoms
from .fortran import parse_real
from .source import PathLike, file_error, read_text


def read_centres(path: PathLike, size: int) -> np.ndarray:
    """Return the Cartesian centres (size, 3) in Å."""
    centres = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if number > 2 and (words := line.split()) and words[0].upper() == "X":
            try:
                x, y, z = map(parse_real, words[1:4])
            except ValueError:
                raise file_error(path, "a centre needs three numbers; write the file again", number) from None
            centres.append((x, y, z))
    if len(centres) != size:
        raise file_error(path, f"it has {len(centres)} centres for {size} functions; it is from another run")
    return np.array(centres)


def format_centres(centres: ArrayLike, atoms: Atoms | None) -> str:
    """Return the file for Cartesian centres in Å. The atoms follow them, where they are known."""
    rows = format_sites(["X"] * len(np.asarray(centres)), centres) + (format_sites(*atoms) if atoms else [])
    return "\n".join([str(len(rows)), "Wannier centres, written by aiida-robustwannier", *rows, ""])


def format_sites(labels: Sequence[str], positions: ArrayLike) -> list[str]:
    """Return a line for each site. A tag after the element is dropped, as no reader of XYZ takes it."""
    symbols = [re.sub(r"(?<=[A-Za-z])[^A-Za-z].*", "", label) for label in labels]
    return [
        f"{symbol:<2}" + "".join(f" {x:16.8f}" for x in position)
        for symbol, position in zip(symbols, np.asarray(positions), strict=True)
    ]
