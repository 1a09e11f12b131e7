"""Lay the blocks of an .mmn, in whatever order they come, on the mesh and on half the stencil."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.mesh import Mesh
from ..core.stencil import Stencil
from .mmn import Blocks, MmnReader
from .source import file_error

KEPT_BYTES = 2**24
# A step is packed into one integer, whose sign and order are those of the step. No real one is longer.
LONGEST_STEP = 2**19
_PACKING = np.array([(4 * LONGEST_STEP) ** 2 // 2, 2 * LONGEST_STEP + 1, 1])


@dataclass(frozen=True, eq=False)
class Links:
    """The overlaps of a file, with what the checks need to know of where they came from."""

    path: Path
    stencil: Stencil
    matrices: np.ndarray
    """(nb, nk, bands, bands) The mean of M(k, b) and M(k+b, −b)† where the file has both."""
    squares: np.ndarray
    """(2, nb, nk) The squared Frobenius norms of these two, or NaN for one that the file lacks."""
    lines: np.ndarray
    """(2, nb, nk) Their lines in the file, or zero."""


def read_links(reader: MmnReader, cell: np.ndarray, mesh: Mesh, origin: Path, steering: str = "") -> Links:
    """Read all blocks.

    `origin` is the file that gave the cell and the k-points, and `steering` its keywords that choose the
    neighbours by hand.
    """
    # Freeing one large block makes glibc keep freed memory from then on. Otherwise it returns the
    # temporaries of each piece to the system, and faulting them in again costs a third of the time.
    np.empty(KEPT_BYTES, np.uint8)
    placer = _Placer(reader, mesh, origin)
    pieces = reader.blocks()
    waiting = placer.find_steps(pieces)
    links = placer.allocate(cell, steering)
    while waiting:
        placer.place(waiting.pop(0), links)
    for piece in pieces:
        placer.place(piece, links)
    return links


class _Placer:
    def __init__(self, reader: MmnReader, mesh: Mesh, origin: Path) -> None:
        self.reader, self.mesh, self.origin = reader, mesh, origin
        self.offsets = np.rint((mesh.listed - mesh.origin) * mesh.shape).astype(int).T.copy()
        self.steps: dict[int, np.ndarray] = {}

    def find_steps(self, pieces: Iterator[Blocks]) -> list[Blocks]:
        """Read until every step has occurred, usually at the first k-point, and return what was read."""
        waiting = []
        for piece in pieces:
            waiting.append(piece)
            steps = self._steps(piece)
            for row, key in enumerate((_PACKING @ steps).tolist()):
                self.steps.setdefault(key, steps[:, row])
                if len(self.steps) == self.reader.num_neighbours:
                    return waiting
        return waiting

    def allocate(self, cell: np.ndarray, steering: str) -> Links:
        """Return links with room for the steps that were found."""
        try:
            stencil = Stencil.from_steps(cell, self.mesh.shape, list(self.steps.values()))
        except InputError as error:
            cause = f"it does not fit {self.origin}: {error}"
            if steering:
                cause = (
                    f"{str(error).partition(';')[0]}, because of {steering} in {self.origin}; remove that, "
                    "and run wannier90.x -pp and the DFT code's interface again"
                )
            raise file_error(self.reader.source.path, cause) from None
        self.keys = np.array(sorted(self.steps))
        self.slots = np.searchsorted(stencil.steps @ _PACKING, np.abs(self.keys))
        self.shares = np.where(np.isin(-self.keys, self.keys), 0.5, 1.0)
        shape, bands = (len(stencil.steps), self.mesh.size), self.reader.num_bands
        matrices = np.zeros((*shape, bands, bands), complex)
        squares = np.full((2, *shape), np.nan)
        return Links(self.reader.source.path, stencil, matrices, squares, np.zeros((2, *shape), int))

    def place(self, piece: Blocks, links: Links) -> None:
        """Add the blocks to the links that they belong to."""
        keys = _PACKING @ self._steps(piece)
        kinds = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        if (strange := self.keys[kinds] != keys).any():
            raise self._error(
                piece,
                strange,
                f"is a step that the first k-point lacks, going by the k-points of {self.origin}; the two "
                "files are from different runs, or list the k-points in different orders",
            )
        backward = keys < 0
        start = self.mesh.order[np.where(backward, piece.heads[:, 1], piece.heads[:, 0]) - 1]
        link = self.slots[kinds] * self.mesh.size + start
        self._record(piece, link + backward * links.squares[0].size, links)
        parts = piece.transposed.view(float).reshape(len(link), -1)
        parts *= 0.5 if (self.shares == 0.5).all() else self.shares[kinds, None]
        matrices = links.matrices.reshape(-1, *piece.transposed.shape[1:])
        for chosen, turn in ((~backward, np.matrix_transpose), (backward, np.conj)):
            rows = np.flatnonzero(chosen)
            total = matrices.take(link[rows], axis=0)
            total += turn(piece.transposed.take(rows, axis=0))
            matrices[link[rows]] = total

    def _record(self, piece: Blocks, entries: np.ndarray, links: Links) -> None:
        """Note the norm and line of each block. With no block twice, the count leaves none missing."""
        squares, rows = links.squares.reshape(-1), np.arange(len(entries))
        repeated = ~np.isnan(squares[entries])
        squares[entries[::-1]] = rows[::-1]
        if (repeated := repeated | (squares[entries] != rows)).any():
            raise self._error(piece, repeated, "occurs twice, so another is missing; write the file again")
        parts = piece.transposed.view(float).reshape(len(entries), -1)
        with np.errstate(over="ignore"):
            squares[entries] = np.einsum("bi,bi->b", parts, parts)
        links.lines.reshape(-1)[entries] = piece.lines

    def _steps(self, piece: Blocks) -> np.ndarray:
        """Return (3, blocks), the step of each block on the mesh."""
        ends, shifts = piece.heads.T[:2] - 1, piece.heads.T[2:]
        if ends.min() < 0 or ends.max() >= self.mesh.size:
            outside = ((ends < 0) | (ends >= self.mesh.size)).any(axis=0)
            cause = f"names a k-point that is not among the {self.mesh.size} of {self.origin}"
            raise self._error(piece, outside, f"{cause}; write the file again")
        steps = self.offsets.take(ends[1], axis=1) - self.offsets.take(ends[0], axis=1)
        steps += shifts.clip(-(2**31), 2**31) * np.array(self.mesh.shape)[:, None]
        if (far := np.abs(steps) > LONGEST_STEP).any():
            raise self._error(
                piece, far.any(axis=0), "has a shift that is far too large; write the file again"
            )
        return steps

    def _error(self, piece: Blocks, faulty: np.ndarray, cause: str) -> InputError:
        row = int(faulty.argmax())
        head = " ".join(map(str, piece.heads[row]))
        return self.reader.source.error(f"the block '{head}' {cause}", int(piece.lines[row]))
