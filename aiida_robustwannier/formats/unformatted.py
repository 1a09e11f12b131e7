"""Fortran unformatted files: a stream or records between markers, in either byte order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from .limits import MAX_BANDS
from .source import Source

# pw2wannier90.x and WannierIO.jl start a file with a comment of this many characters.
USUAL_COMMENT = 60
LONGEST_COMMENT = 256
# An .eig can be one record. Four characters of a comment, taken for a length, are far more than this.
LONGEST_FIRST_RECORD = 2**24
PIECE_BYTES = 2**18


class Unformatted:
    """The payload of such a file, whatever its records are."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._pending = bytearray()
        self._marker, self._order = _find_markers(source)

    def read_sizes(self, num_kpoints: int) -> list[int]:
        """Pass the comment, and return the three sizes that head an .mmn or .amn."""
        if self._marker:
            record = self._read_record()
            if record.strip(b"\0").count(0) < 4:  # A comment, not integers.
                record = self._read_record()
            sizes = self._integers(record[:12]) if len(record) >= 12 else []
        else:
            sizes = self._read_stream_sizes(num_kpoints)
        if not sizes or min(sizes) < 1:
            raise self._source.error(
                "this is neither text nor a Fortran unformatted file of that kind; write it again"
            )
        return sizes

    def read_table(self, count: int, integers: int, reals: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield `count` rows of 4-byte integers and 8-byte reals in pieces, as two arrays."""
        if not self._order:
            # A file with no header starts with a small index, whose first byte tells the order.
            self._order = "little" if self._source.peek(1) != b"\0" else "big"
        prefix = "<" if self._order == "little" else ">"
        layout = np.dtype([("integers", f"{prefix}i4", (integers,)), ("reals", f"{prefix}f8", (reals,))])
        step = max(PIECE_BYTES // layout.itemsize, 1)
        for start in range(0, count, step):
            table = np.frombuffer(self._read(min(step, count - start) * layout.itemsize), layout)
            values = table["reals"].astype(float)
            if not (finite := np.isfinite(values).all(axis=1)).all():
                raise self._source.error(
                    f"entry {start + finite.argmin() + 1} holds NaN or an infinity; the calculation that "
                    "wrote it failed"
                )
            yield table["integers"].astype(int), values

    def has_more(self) -> bool:
        """Return whether anything is left."""
        return bool(self._pending or self._source.peek(1))

    def _read_stream_sizes(self, num_kpoints: int) -> list[int]:
        """Nothing marks the comment's end, so look for the number of k-points."""
        start = self._source.peek(LONGEST_COMMENT + 12)
        for offset in (USUAL_COMMENT, *range(LONGEST_COMMENT)):
            for self._order in ("little", "big"):
                sizes = self._integers(start[offset : offset + 12])
                fits = sizes[1] == num_kpoints or (offset == USUAL_COMMENT and 0 < sizes[1] < 2**16)
                if fits and 0 < sizes[0] <= MAX_BANDS and 0 < sizes[2] <= MAX_BANDS:
                    self._read(offset + 12)
                    return sizes
        return []

    def _integers(self, data: bytes) -> list[int]:
        return [int.from_bytes(data[i : i + 4], self._order or "little", signed=True) for i in (0, 4, 8)]

    def _read(self, size: int) -> bytes | bytearray:
        if not self._marker:
            return self._read_exactly(size)
        while len(self._pending) < size:
            self._pending += self._read_record()
        data = self._pending[:size]
        del self._pending[:size]
        return data

    def _read_record(self) -> bytes:
        # A negative length marks a part of a record of more than 2 GB.
        order = self._order or "little"
        length = abs(int.from_bytes(self._read_exactly(self._marker), order, signed=True))
        record = self._read_exactly(length)
        if abs(int.from_bytes(self._read_exactly(self._marker), order, signed=True)) != length:
            raise self._source.error("the two markers of a record differ; it is damaged, so write it again")
        return record

    def _read_exactly(self, size: int) -> bytes:
        # In pieces, so that a damaged length takes no more memory than the file has bytes.
        pieces = []
        while size and (piece := self._source.read(min(size, PIECE_BYTES))):
            pieces.append(piece)
            size -= len(piece)
        if size:
            raise self._source.error(
                "the file ends too early; it is cut short, so check the disk space and write it again"
            )
        return b"".join(pieces)


def _find_markers(source: Source) -> tuple[int, Literal["little", "big"] | None]:
    """Return the size and byte order of the record markers; a stream has none."""
    orders: tuple[Literal["little", "big"], ...] = ("little", "big")
    for size in (8, 4):
        for order in orders:
            marker = source.peek(size)
            length = int.from_bytes(marker, order)
            if (
                12 <= length < LONGEST_FIRST_RECORD
                and source.peek(length + 2 * size)[size + length :] == marker
            ):
                return size, order
    return 0, None
