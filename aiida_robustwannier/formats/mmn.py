"""The .mmn file: the overlaps M(k, b), in blocks that each start with two k-points and a shift G."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.links.gather import Blocks, Links, Origin, gather_links
from ..core.mesh import Mesh
from ..core.numerics.linalg import adjoint
from ..core.overlaps import Overlaps
from ..core.stencil import Stencil
from .atomic import atomic_write
from .digits import WIDTH, format_complex, format_integers
from .fixed import INDEX_WIDTH, LONGEST_LINE, decimal_columns, read_columns
from .limits import MAX_BANDS, MAX_KPOINTS, MAX_NEIGHBOURS
from .rows import PIECE_LINES, has_more, parse_plain, read_record, read_rows, read_sizes
from .source import PathLike, Source
from .unformatted import Unformatted

KEPT_BYTES = 2**24
COMMENT = "Written by aiida-robustwannier"
_HEAD = "a line of five integers (two k-points and a shift)"
_VALUE = "an overlap (a real and an imaginary part)"


class MmnReader:
    """Reads the sizes at once, and the blocks piece by piece."""

    def __init__(self, source: Source, num_kpoints: int) -> None:
        self.source = source
        self._binary = Unformatted(source) if source.binary else None
        sizes, self.line = (
            (self._binary.read_sizes(num_kpoints), 0) if self._binary else read_sizes(source, num_kpoints)
        )
        self.num_bands, self.num_kpoints, self.num_neighbours = sizes
        self._check_sizes()
        narrow = not self._binary and re.match(rb" {4}1[ 0-9]{4}[0-9] ", source.peek(16))
        self.touching = bool(narrow) and self.num_kpoints >= 10 ** (INDEX_WIDTH - 1)
        """The indices fill their columns, so that no blank is left between some of them."""

    def _check_sizes(self) -> None:
        bands, kpoints, neighbours = self.num_bands, self.num_kpoints, self.num_neighbours
        promise = f"{bands} bands, {kpoints} k-points and {neighbours} neighbours"
        if min(bands, kpoints, neighbours) < 1:
            raise self.source.error(f"the header gives {promise}; each must be 1 or more", self.line)
        # The shortest line is "0 0" and its end. Half the overlaps are kept, and more is needed to use them.
        values = bands**2 * kpoints * neighbours
        self.source.require(promise, (16 if self._binary else 4) * values, 16 * values, self.line)
        if bands > MAX_BANDS or kpoints > MAX_KPOINTS or neighbours > MAX_NEIGHBOURS:
            raise self.source.error(
                f"the header gives {promise}; the limits are {MAX_BANDS}, {MAX_KPOINTS} and {MAX_NEIGHBOURS}",
                self.line,
            )

    def read_links(self, cell: np.ndarray, mesh: Mesh, setup: Path, steering: str = "") -> Links:
        """Read all blocks.

        `setup` is the file that gave the cell and the k-points, and `steering` its keywords that choose the
        neighbours by hand.
        """

        def fit(steps: np.ndarray) -> Stencil:
            try:
                return Stencil.from_steps(cell, mesh.shape, steps)
            except InputError as error:
                cause = f"it does not fit {setup}: {error}"
                if steering:
                    cause = (
                        f"{str(error).partition(';')[0]}, because of {steering} in {setup}; remove that, "
                        "and run wannier90.x -pp and the DFT code's interface again"
                    )
                raise self.source.error(cause) from None

        # Freeing one large block makes glibc keep freed memory from then on. Otherwise it returns the
        # temporaries of each piece to the system, and faulting them in again costs a third of the time.
        np.empty(KEPT_BYTES, np.uint8)
        origin = Origin(self.source.path, str(setup), 1, "line {}".format, "write the file again")
        return gather_links(self.blocks(), self.num_neighbours, mesh, fit, origin)

    def blocks(self) -> Iterator[Blocks]:
        """Yield all blocks."""
        size, left = self.num_bands**2, self.num_kpoints * self.num_neighbours
        if self._binary:
            for heads, values in self._binary.read_table(left, 5, 2 * size):
                yield self._as_blocks(heads, values, np.zeros(len(heads), int))
            return
        while left:
            count = min(left, 2 * PIECE_LINES // (size + 1))
            piece = (
                (self._fixed(count) or self._plain(count) or self._typed(count)) if count else self._large()
            )
            left -= len(piece.heads)
            yield piece

    def describe_oddities(self) -> list[str]:
        """Return warnings on the form of the file, once all blocks are read."""
        return self.describe_surplus() + self.describe_touching()

    def describe_surplus(self) -> list[str]:
        """Return the warning for what follows the last block, if anything does."""
        warning = (
            f"{self.source.path.name} holds more than its header announces, such as a second spin; as in "
            "Wannier90, the rest was not read."
        )
        return [warning] if (self._binary.has_more() if self._binary else has_more(self.source)) else []

    def describe_touching(self) -> list[str]:
        """Return the warning for indices that run together, if they do."""
        warning = (
            f"The indices in {self.source.path.name} run together, so wannier90.x cannot read it until you "
            r"part them, also in the .eig, with sed -E 's/^(.{5})([0-9]{5} )/\1 \2/'."
        )
        return [warning] if self.touching else []

    def _fixed(self, count: int) -> Blocks | None:
        """Read blocks whose columns have fixed widths."""
        sample = self.source.peek_lines(2, LONGEST_LINE)
        if len(sample) < 2 or not (columns := decimal_columns(sample[1] + b"\n", 2)):
            return None
        head = len(sample[0]) + 1
        length = head + self.num_bands**2 * columns.length
        data = np.frombuffer(self.source.peek(count * length), np.uint8)
        if len(data) < count * length:
            return None
        text = data.reshape(count, length)
        values, heads = columns.read(text[:, head:]), read_columns(text[:, :head], 5, 0)
        return None if values is None or heads is None else self._use(len(data), heads[0], values)

    def _plain(self, count: int) -> Blocks | None:
        """Read blocks with one row a line, in any spacing."""
        period = self.num_bands**2 + 1
        lines = self.source.peek_lines(count * period, 72)
        del lines[len(lines) // period * period :]
        size = sum(map(len, lines)) + len(lines)
        heads = parse_plain(lines[::period], 5, 0)
        del lines[::period]
        if heads is None or (values := parse_plain(lines, 0, 2)) is None:
            return None
        return self._use(size, heads[0], values[1])

    def _typed(self, count: int) -> Blocks:
        """Read blocks value by value. This takes all that Fortran does, and finds the line of a fault."""
        heads, values, lines = [], [], []
        for _ in range(count):
            heads.append(read_record(self.source, 5, 0, _HEAD, extras=True)[0])
            lines.append(self.source.line - 1)
            values += [read_record(self.source, 0, 2, _VALUE)[1] for _ in range(self.num_bands**2)]
        return self._as_blocks(np.array(heads), np.array(values), np.array(lines))

    def _large(self) -> Blocks:
        """Read one block that is longer than a piece."""
        head, line = read_record(self.source, 5, 0, _HEAD, extras=True)[0], self.source.line - 1
        values = [rows.reals for rows in read_rows(self.source, self.num_bands**2, 0, 2, _VALUE)]
        return self._as_blocks(np.array([head]), np.concatenate(values), np.array([line]))

    def _use(self, size: int, heads: np.ndarray, values: np.ndarray) -> Blocks:
        period = self.num_bands**2 + 1
        lines = self.source.line + period * np.arange(len(heads))
        self.source.advance(size, period * len(heads))
        return self._as_blocks(heads, values, lines)

    def _as_blocks(self, heads: np.ndarray, values: np.ndarray, lines: np.ndarray) -> Blocks:
        matrices = np.ascontiguousarray(values).view(complex)
        return Blocks(heads, matrices.reshape(-1, self.num_bands, self.num_bands), lines)


def write_mmn(path: PathLike, overlaps: Overlaps, force: bool = False, comment: str = COMMENT) -> None:
    """Write the overlaps with both of each pair ±b, or with one for `gamma_only`, as Wannier90 expects."""
    mesh, size = overlaps.mesh, overlaps.num_bands**2
    steps = overlaps.stencil.steps
    steps = steps if overlaps.gamma_only else np.concatenate([steps, -steps])
    place, shifts = mesh.neighbour_table(steps)
    here = np.broadcast_to(np.arange(mesh.size)[:, None], place.shape)
    heads = np.concatenate([here[..., None] + 1, place[..., None] + 1, shifts], axis=-1)
    largest = max(mesh.size, 10 * int(np.abs(shifts).max()))
    with atomic_write(path, force) as file:
        file.write(f"{comment}\n{overlaps.num_bands:12}{mesh.size:12}{len(steps):12}\n".encode())
        count = max(PIECE_LINES // (size * len(steps)), 1)
        for start in range(0, mesh.size, count):
            piece = slice(start, start + count)
            matrices = _both_ways(overlaps, mesh.order[piece], mesh.order[place[piece]])
            file.write(_format_blocks(format_integers(heads[piece], largest), matrices).data)


def _both_ways(overlaps: Overlaps, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Return (k, neighbours, bands, bands): the steps of the stencil, then any opposite ones."""
    half = len(overlaps.matrices)
    forward = [matrices[here] for matrices in overlaps.matrices]
    backward = [adjoint(overlaps.matrices[b, points]) for b, points in enumerate(there.T[half:])]
    return np.stack(forward + backward, axis=1)


def _format_blocks(heads: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    values = matrices.swapaxes(-1, -2).reshape(-1, matrices.shape[-1] ** 2)
    lines = np.empty((*values.shape, 2 * WIDTH + 1), np.uint8)
    format_complex(values, lines)
    ends = np.full((len(values), 1), ord("\n"), np.uint8)
    return np.hstack([heads.reshape(len(values), -1), ends, lines.reshape(len(values), -1)])
