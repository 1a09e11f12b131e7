"""Lay blocks of overlaps, in whatever order they come, on the mesh and on half the stencil."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..mesh import Mesh
from ..stencil import Stencil

# A step is packed into one integer, whose sign and order are those of the step. No real one is longer.
LONGEST_STEP = 2**19
_PACKING = np.array([(4 * LONGEST_STEP) ** 2 // 2, 2 * LONGEST_STEP + 1, 1])


class Blocks(NamedTuple):
    """Some consecutive blocks, laid out as in an .mmn."""

    heads: np.ndarray
    """(blocks, 5) The two k-points and the shift G."""
    transposed: np.ndarray
    """(blocks, bands, bands) The transposes of M. Gathering overwrites them."""
    places: np.ndarray
    """(blocks,) Where each block stands, such as its line; zero where that cannot be told."""


class Origin(NamedTuple):
    """Where the blocks come from, in the words of messages."""

    path: PurePath
    kpoints: str
    """What gave the k-points."""
    counted_from: int
    """The index of the first k-point in a head."""
    locate: Callable[[int], str]
    """Words a place."""
    remedy: str

    def error(self, cause: str, place: int = 0) -> InputError:
        """Return the error for a fault, at a place where one is to blame."""
        return InputError(f"{self.path}, {self.locate(place)}: {cause}" if place else f"{self.path}: {cause}")


class Links(NamedTuple):
    """The gathered overlaps, with what the checks need to know of where they came from."""

    origin: Origin
    mesh: Mesh
    stencil: Stencil
    matrices: np.ndarray
    """(nb, nk, bands, bands) The mean of M(k, b) and M(k+b, −b)† where both are given."""
    squares: np.ndarray
    """(2, nb, nk) The squared Frobenius norms of these two, or NaN for one that is not given."""
    places: np.ndarray
    """(2, nb, nk) Their places in the origin, or zero."""


def gather_links(
    pieces: Iterator[Blocks], count: int, mesh: Mesh, fit: Callable[[np.ndarray], Stencil], origin: Origin
) -> Links:
    """Gather `count` blocks for each k-point. `fit` returns the stencil of the steps that they make."""
    placer = _Placer(mesh, count, origin)
    waiting = placer.find_steps(pieces)
    links = placer.allocate(fit(np.array(list(placer.steps.values()))), waiting[0].transposed.shape[-1])
    while waiting:
        placer.place(waiting.pop(0), links)
    for piece in pieces:
        placer.place(piece, links)
    return links


class _Placer:
    def __init__(self, mesh: Mesh, count: int, origin: Origin) -> None:
        self.mesh, self.count, self.origin = mesh, count, origin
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
                if len(self.steps) == self.count:
                    return waiting
        return waiting

    def allocate(self, stencil: Stencil, bands: int) -> Links:
        """Return links with room for the steps that were found."""
        self.keys = np.array(sorted(self.steps))
        self.slots = np.searchsorted(stencil.steps @ _PACKING, np.abs(self.keys))
        self.shares = np.where(np.isin(-self.keys, self.keys), 0.5, 1.0)
        shape = len(stencil.steps), self.mesh.size
        matrices = np.zeros((*shape, bands, bands), complex)
        squares = np.full((2, *shape), np.nan)
        return Links(self.origin, self.mesh, stencil, matrices, squares, np.zeros((2, *shape), int))

    def place(self, piece: Blocks, links: Links) -> None:
        """Add the blocks to the links that they belong to."""
        keys = _PACKING @ self._steps(piece)
        kinds = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        if (strange := self.keys[kinds] != keys).any():
            raise self._error(
                piece,
                strange,
                f"is a step that the first k-point lacks, going by the k-points of {self.origin.kpoints}; "
                "the two are from different runs, or list the k-points in different orders",
            )
        backward = keys < 0
        listed = np.where(backward, piece.heads[:, 1], piece.heads[:, 0]) - self.origin.counted_from
        start = self.mesh.order[listed]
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
        """Note the norm and place of each block. With no block twice, the count leaves none missing."""
        squares, rows = links.squares.reshape(-1), np.arange(len(entries))
        repeated = ~np.isnan(squares[entries])
        squares[entries[::-1]] = rows[::-1]
        if (repeated := repeated | (squares[entries] != rows)).any():
            raise self._error(piece, repeated, f"occurs twice, so another is missing; {self.origin.remedy}")
        parts = piece.transposed.view(float).reshape(len(entries), -1)
        with np.errstate(over="ignore"):
            squares[entries] = np.einsum("bi,bi->b", parts, parts)
        links.places.reshape(-1)[entries] = piece.places

    def _steps(self, piece: Blocks) -> np.ndarray:
        """Return (3, blocks), the step of each block on the mesh."""
        ends, shifts = piece.heads.T[:2] - self.origin.counted_from, piece.heads.T[2:]
        if ends.min() < 0 or ends.max() >= self.mesh.size:
            outside = ((ends < 0) | (ends >= self.mesh.size)).any(axis=0)
            cause = f"names a k-point that is not among the {self.mesh.size} of {self.origin.kpoints}"
            raise self._error(piece, outside, f"{cause}; {self.origin.remedy}")
        steps = self.offsets.take(ends[1], axis=1) - self.offsets.take(ends[0], axis=1)
        steps += shifts.clip(-(2**31), 2**31) * np.array(self.mesh.shape)[:, None]
        if (far := np.abs(steps) > LONGEST_STEP).any():
            raise self._error(
                piece, far.any(axis=0), f"has a shift that is far too large; {self.origin.remedy}"
            )
        return steps

    def _error(self, piece: Blocks, faulty: np.ndarray, cause: str) -> InputError:
        row = int(faulty.argmax())
        head = " ".join(map(str, piece.heads[row]))
        return self.origin.error(f"the block '{head}' {cause}", int(piece.places[row]))
