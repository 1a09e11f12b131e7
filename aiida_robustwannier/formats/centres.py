"""The _centres.xyz file: the centres of the Wannier functions, as atoms named X."""

from __future__ import annotations

import numpy as np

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
