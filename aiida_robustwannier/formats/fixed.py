"""Columns of fixed width, read and written as whole arrays of bytes.

Nearly all of a text .mmn is such columns. A reader here checks every byte against the layout and
returns None where one differs, so that the general reader takes over; their values are identical.
"""

from __future__ import annotations

import re
from functools import cache, lru_cache

import numpy as np

# A number is read from the 16 bytes that end with it: a sign, a digit, the point and the decimals.
WINDOW = 16
_DECIMAL = re.compile(rb" *[ -][0-9]\.([0-9]{1,13})")
_INTEGER = re.compile(rb" *-?[0-9]+")
_MINUS = ord("-") ^ ord(" ")

DECIMALS = 12
WIDTH = 18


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


def read_integers(lines: np.ndarray, count: int) -> np.ndarray | None:
    """Return (rows, count) from the bytes (rows, length) of right-aligned integers, or None."""
    first = lines[0].tobytes()
    ends = [field.end() for field in _INTEGER.finditer(first)]
    if len(ends) == count - 1 and ends[-1] == 5 * count:
        ends = list(range(5, 5 * count + 1, 5))
    widths = np.diff(ends, prepend=0)
    if len(ends) != count or first[ends[-1] :].strip() or widths.max() > 15:
        return None
    text = np.ascontiguousarray(lines.T)
    tail, text = text[ends[-1] :], text[: ends[-1]]
    digits = text - np.uint8(ord("0"))
    digit, minus, blank = digits < 10, text == ord("-"), text == ord(" ")
    last = np.array(ends) - 1
    # Only a digit may follow a digit or a sign; after a field, only I5 may run into the next.
    follows = blank[:-1] | digit[1:]
    follows[last[:-1]] = True if (widths == 5).all() else blank[ends[:-1]]
    if not (
        (digit | minus | blank).all() and follows.all() and digit[last].all() and (tail.T == tail[:, 0]).all()
    ):
        return None
    digits *= digit
    values = np.zeros((count, len(lines)), np.int64)
    used = np.flatnonzero(~blank.all(axis=1))
    for position, field in zip(used.tolist(), np.searchsorted(last, used).tolist(), strict=True):
        values[field] *= 10
        values[field] += digits[position]
    for field, end in enumerate(ends):
        values[field] *= 1 - 2 * minus[end - widths[field] : end].any(axis=0).view(np.int8)
    return values.T


def format_integers(values: np.ndarray, largest: int) -> np.ndarray:
    """Return the bytes (..., width) of integers: five wide, or wider so that `largest` keeps a blank."""
    width = max(5, len(str(largest)) + 1)
    rest = np.abs(values)
    text = np.empty((*rest.shape, width), np.uint8)
    sign = np.where(values < 0, ord("-"), ord(" "))
    for position in range(width - 1, -1, -1):
        shown = (rest > 0) | (position == width - 1)
        text[..., position] = np.where(shown, rest % 10 + ord("0"), sign)
        sign = np.where(shown, sign, ord(" "))
        rest = rest // 10
    return text


def format_complex(values: np.ndarray, out: np.ndarray) -> None:
    """Fill the bytes `out` (..., 37) with lines of a real and an imaginary part, as 2F18.12 does."""
    parts = np.ascontiguousarray(values, complex).view(float).reshape(*values.shape, 2)
    if not (np.abs(parts) < 9.5).all():
        text = "".join(
            f"{real:18.9e}{imaginary:18.9e}\n" for real, imaginary in parts.reshape(-1, 2).tolist()
        )
        out[...] = np.frombuffer(text.encode(), np.uint8).reshape(out.shape)
        return
    groups, leads = _digit_tables()
    for column in range(2):
        part, start = parts[..., column], column * WIDTH
        rest = np.rint(np.abs(part) * 10.0**DECIMALS).astype(np.int64)
        for end in range(start + WIDTH, start + WIDTH - DECIMALS, -4):
            higher = rest // 10_000
            out[..., end - 4 : end].view(np.uint32)[..., 0] = groups.take(rest - higher * 10_000)
            rest = higher
        out[..., start + 2 : start + 6].view(np.uint32)[..., 0] = leads.take(rest + 10 * np.signbit(part))
        out[..., start : start + 2].view(np.uint16)[..., 0] = 0x2020
    out[..., -1] = ord("\n")


@cache
def _digit_tables() -> tuple[np.ndarray, np.ndarray]:
    """Return four bytes for each of 0000 to 9999, and for each sign and digit before the point."""
    groups = np.indices((10,) * 4, np.uint8).reshape(4, -1).T + np.uint8(ord("0"))
    leads = "".join(f" {sign}{digit}." for sign in " -" for digit in range(10))
    return np.frombuffer(groups.tobytes(), np.uint32), np.frombuffer(leads.encode(), np.uint32)
