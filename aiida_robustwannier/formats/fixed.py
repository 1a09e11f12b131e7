"""Columns of fixed width, read as whole arrays of bytes.

Nearly all of a text .mmn is such columns. A reader here checks every byte against the layout and
returns None where one differs, so that the general reader takes over; their values are identical.
"""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

# A number is read from the 16 bytes that end with it: a sign, a digit, the point and the decimals.
WINDOW = 16
_DECIMAL = re.compile(rb" *[ -][0-9]\.([0-9]{1,13})")
_FIELD = re.compile(rb"[0-9]+(\.[0-9]{1,15})?")
_MINUS = ord("-") ^ ord(" ")
# The width of the indices that Quantum ESPRESSO and Wannier90 write; they touch from 10,000 on.
INDEX_WIDTH = 5
LONGEST_LINE = 128


class DecimalColumns:
    """The layout of lines of numbers under ten, as Fortran's F format writes them."""

    def __init__(self, line: bytes, fields: list[re.Match[bytes]]) -> None:
        self.length = len(line)
        self.decimals = len(fields[0][1])
        self.ends = [field.end() for field in fields]
        # Each byte of a line, once XOR-ed with `template`, may be at most `limit`.
        self.template = np.frombuffer(re.sub(rb"[0-9]", b"0", line).replace(b"-", b" "), np.uint8)
        self.limit = np.where(self.template == ord("0"), 9, 0).astype(np.uint8)
        self.limit[[end - self.decimals - 3 for end in self.ends]] = _MINUS

    def read(self, lines: np.ndarray) -> np.ndarray | None:
        """Return (blocks, rows, columns) from the bytes (blocks, rows * length), or None."""
        blocks, rows = len(lines), lines.shape[1] // self.length
        template, limit = _tiled(self, lines.size // self.length)
        padded = np.empty(WINDOW + lines.size, np.uint8)
        digits = padded[WINDOW:]
        digits.reshape(lines.shape)[:] = lines
        digits ^= template
        if (digits > limit).any():
            return None
        windows = np.empty((blocks * rows, len(self.ends)), f"V{WINDOW}")
        for column, end in enumerate(self.ends):
            windows[:, column] = np.ndarray(blocks * rows, windows.dtype, padded, end, (self.length,))
        values = self._convert(windows.reshape(-1).view(np.uint8).reshape(-1, WINDOW))
        return None if values is None else values.reshape(blocks, rows, -1)

    def _convert(self, windows: np.ndarray) -> np.ndarray | None:
        point = WINDOW - 1 - self.decimals
        signs = windows[:, point - 2].copy()
        negative = signs == _MINUS
        if np.count_nonzero(negative) != np.count_nonzero(signs):
            return None
        windows[:, point] = windows[:, point - 1]
        # Neighbouring digits merge into pairs, then fours, then eights, each by one multiplication.
        pairs, fours, eights = (windows.view(f"<u{size}") for size in (2, 4, 8))
        kept = np.frombuffer(bytes(point) + b"\xff" * (WINDOW - point), "<u8")
        for half in np.flatnonzero(~kept):
            eights[:, half] &= kept[half]
        for words, factor, bits in ((pairs, 10, 8), (fours, 100, 16), (eights, 10_000, 32)):
            words *= (factor << bits) + 1
            words >>= bits
        halves = eights.view("<i8")
        # Both sides of the division are exact, so it rounds as reading the text does.
        values = (halves[:, 0] * 10**8 + halves[:, 1]) / 10.0**self.decimals
        values *= 1 - 2 * negative.view(np.int8)
        return values


def decimal_columns(line: bytes, count: int) -> DecimalColumns | None:
    """Return the layout of a line with its LF, if it is `count` such numbers with equal decimals."""
    return _decimal_columns(re.sub(rb"[0-9]", b"0", line).replace(b" -", b"  "), count)


@lru_cache(maxsize=4)
def _decimal_columns(line: bytes, count: int) -> DecimalColumns | None:
    fields = list(_DECIMAL.finditer(line))
    if len(fields) != count or len({len(field[1]) for field in fields}) != 1 or b"-" in line:
        return None
    # Two blanks keep a number apart from the one before it, even when it has a sign.
    if _DECIMAL.sub(b"", line).strip() or not all(field[0].startswith(b"  ") for field in fields[1:]):
        return None
    return DecimalColumns(line, fields)


@lru_cache(maxsize=2)
def _tiled(columns: DecimalColumns, rows: int) -> tuple[np.ndarray, np.ndarray]:
    return np.tile(columns.template, rows), np.tile(columns.limit, rows)


class Columns:
    """The layout of lines of right-aligned integers, and then of reals whose points stand in line."""

    def __init__(self, ends: tuple[int, ...], points: tuple[int, ...], length: int) -> None:
        self.integers = len(ends) - len(points)
        starts = np.array((0, *ends[:-1]))
        self.inside = (starts[:, None] <= np.arange(length)) & (np.arange(length) < np.array(ends)[:, None])
        self.fixed = np.arange(length) >= ends[-1]
        """The bytes that are the same in every line: the points and the line's end."""
        self.fixed[list(points)] = True
        places = self.inside & ~self.fixed
        self.weights = places * 10.0 ** (places[:, ::-1].cumsum(axis=1)[:, ::-1] - 1).clip(max=20)
        decimals = [end - point - 1 for end, point in zip(ends[self.integers :], points, strict=True)]
        self.scales = 10.0 ** np.array([0] * self.integers + decimals)[:, None]
        # A digit ends each field. Within a field, a digit or a sign is followed by a digit or the point.
        self.last = np.array(ends) - 1
        self.joined = ~self.fixed[1:]
        indices = self.last[: max(self.integers - 1, 0)]
        if (indices == INDEX_WIDTH * np.arange(1, self.integers) - 1).all():
            self.joined[indices] = False
        self.firsts = starts[1:][self.joined[starts[1:] - 1]]
        """These must be blank, to keep the fields apart."""
        self.joined[starts[1:] - 1] = False

    def read(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the integers and the reals from the bytes (rows, length), or None."""
        text = np.ascontiguousarray(lines.T)
        digits = text - np.uint8(ord("0"))
        digit, minus, blank = digits < 10, text == ord("-"), text == ord(" ")
        if not (
            (text[self.fixed] == text[self.fixed, :1]).all()
            and (digit | minus | blank)[~self.fixed].all()
            and (blank[:-1] | digit[1:])[self.joined].all()
            and digit[self.last].all()
            and blank[self.firsts].all()
        ):
            return None
        digits *= digit
        values = self.weights @ digits.astype(float)
        # Below this the sums are exact, and the division rounds as reading the text does.
        if values.max() >= 1e15:
            return None
        for field in np.flatnonzero(self.inside @ minus.any(axis=1)):
            values[field] *= 1 - 2 * minus[self.inside[field]].any(axis=0).view(np.int8)
        return values[: self.integers].astype(int).T, (
            values[self.integers :] / self.scales[self.integers :]
        ).T


def read_columns(lines: np.ndarray, integers: int, reals: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the integers and the reals from the bytes (rows, length) of whole lines, or None."""
    first = lines[0].tobytes()
    fields = list(_FIELD.finditer(first))
    ends = tuple(field.end() for field in fields)
    points = tuple(field.start(1) for field in fields if field[1])
    whole = len(ends) - len(points)
    if 0 < whole < integers and ends[whole - 1] == INDEX_WIDTH * integers:
        ends = (*range(INDEX_WIDTH, ends[whole - 1], INDEX_WIDTH), *ends[whole - 1 :])
    if len(ends) != integers + reals or len(points) != reals or first[ends[-1] :].strip(b" \r") != b"\n":
        return None
    if any(field[1] for field in fields[:whole]) or len(first) > LONGEST_LINE:
        return None
    return _columns(ends, points, len(first)).read(lines)


_columns = lru_cache(maxsize=8)(Columns)
