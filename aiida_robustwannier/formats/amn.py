"""The .amn file: a band, a function, a k-point and the element A_mn(k) on each line."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..core.errors import InputError
from ..core.mesh import Mesh
from .atomic import atomic_write
from .digits import WIDTH, format_complex, format_integers
from .rows import PIECE_LINES, Rows, has_more, read_rows, read_sizes
from .source import PathLike, Source, open_source
from .unformatted import Unformatted


def read_amn(path: PathLike, mesh: Mesh, num_bands: int | None = None) -> np.ndarray:
    """Return (nk, bands, functions) in mesh order, as the file has it: not orthonormalised."""
    with open_source(path) as source:
        binary = Unformatted(source) if source.binary else None
        sizes, line = (binary.read_sizes(mesh.size), 0) if binary else read_sizes(source, mesh.size)
        bands, kpoints, functions = sizes
        promise = f"{bands} bands, {kpoints} k-points and {functions} functions"
        if min(sizes) < 1 or kpoints != mesh.size or num_bands not in (None, bands):
            raise source.error(
                f"the header gives {promise}, but the overlaps have {num_bands or 'their'} bands at "
                f"{mesh.size} k-points; write both files in one run",
                line,
            )
        count = bands * kpoints * functions
        source.require(promise, 9 * count, 17 * count, line)
        pieces: Iterable[Rows]
        if binary:
            pieces = (Rows(*table, np.zeros(len(table[0]), int)) for table in binary.read_table(count, 3, 2))
        else:
            pieces = read_rows(source, count, 3, 2, "a band, a function, a k-point and two numbers")
        matrices = _collect(source, pieces, mesh, bands, functions)
        if binary.has_more() if binary else has_more(source):
            raise source.error(f"it holds more than the {promise} of its header; write it again", source.line)
    return matrices


def _collect(source: Source, pieces: Iterable[Rows], mesh: Mesh, bands: int, functions: int) -> np.ndarray:
    """Place the elements by their indices, as Wannier90 does, so that any order serves."""
    matrices = np.zeros((mesh.size, bands, functions), complex)
    seen = np.zeros(matrices.size, bool)
    for indices, values, lines in pieces:
        faulty = ((indices < 1) | (indices > (bands, functions, mesh.size))).any(axis=1)
        cause = "lies outside the sizes in the header"
        if not faulty.any():
            band, function, kpoint = indices.T - 1
            places = (mesh.order[kpoint] * bands + band) * functions + function
            faulty, cause = np.ones(len(places), bool), "occurs twice, so another is missing"
            faulty[np.unique(places, return_index=True)[1]] = False
            faulty |= seen[places]
        if faulty.any():
            element = " ".join(map(str, indices[faulty.argmax()]))
            raise source.error(
                f"the element '{element}' {cause}; write the file again", int(lines[faulty.argmax()])
            )
        seen[places] = True
        matrices.reshape(-1)[places] = values[:, 0] + 1j * values[:, 1]
    return matrices


def write_amn(path: PathLike, gauge: np.ndarray, mesh: Mesh, force: bool = False) -> None:
    """Write a gauge (nk, bands, functions), given in mesh order, with the k-points in the listed order."""
    if gauge.ndim != 3 or len(gauge) != mesh.size or not np.isfinite(gauge).all():
        raise InputError(
            f"{path} was not written: the gauge is not a finite matrix at each of {mesh.size} k-points"
        )
    _, bands, functions = gauge.shape
    function, band = np.indices((functions, bands)).reshape(2, -1) + 1
    elements = np.hstack([format_integers(band, bands), format_integers(function, functions)])
    kpoints = format_integers(np.arange(1, mesh.size + 1), mesh.size)
    middle, start = elements.shape[1], elements.shape[1] + kpoints.shape[1]
    count = min(max(PIECE_LINES // len(elements), 1), mesh.size)
    lines = np.empty((count, len(elements), start + 2 * WIDTH + 1), np.uint8)
    lines[..., :middle] = elements
    with atomic_write(path, force) as file:
        file.write(f"Written by aiida-robustwannier\n{bands:8}{mesh.size:8}{functions:8}\n".encode())
        for first in range(0, mesh.size, count):
            points = mesh.order[first : first + count]
            text = lines[: len(points)]
            text[..., middle:start] = kpoints[first : first + count, None]
            format_complex(gauge[points].swapaxes(1, 2).reshape(len(points), -1), text[..., start:])
            file.write(text.data)
