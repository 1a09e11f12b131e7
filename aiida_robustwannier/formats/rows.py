"""Rows of integers and reals in a text file, read in pieces by the fastest reader that is exact."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .fixed import INDEX_WIDTH, LONGEST_LINE, decimal_columns, read_columns
from .fortran import is_integer, is_real, parse_integer, parse_real, split_values
from .source import Source, quote

# So many lines at a time stay in the processor's cache, and make NumPy's overhead small.
PIECE_LINES = 2**13
_NUMERIC = b"0123456789+-.eE \t\r\n"
_PLAIN_SPELLING = bytes.maketrans(b"dD", b"ee")


class Rows(NamedTuple):
    """A piece of a table."""

    integers: np.ndarray
    """(rows, integers in a row)"""
    reals: np.ndarray
    """(rows, reals in a row)"""
    lines: np.ndarray
    """(rows,) The line on which each row starts."""


def read_sizes(source: Source, num_kpoints: int) -> tuple[list[int], int]:
    """Return the three sizes that head an .mmn or .amn, and their line; the comment may be missing."""
    first = _leading_integers(source.read_line())
    following = source.peek(256).lstrip().partition(b"\n")[0]
    second = _leading_integers(following)
    # A comment can be three integers too, so the number of k-points tells which line is which.
    if len(first) >= 3 and first != second:
        if second[1:2] == [num_kpoints]:
            uncommented = first[1] == num_kpoints and len(following.split()) == 5
        else:
            uncommented = first[1] == num_kpoints or len(second) == 5
        if uncommented:
            return first[:3], 1
    line = source.line
    sizes, _ = read_record(source, 3, 0, "the line of three sizes", extras=True)
    return sizes, line


def _leading_integers(line: bytes) -> list[int]:
    words = line.decode("latin-1").replace(",", " ").split()[:8]
    count = next((i for i, word in enumerate(words) if not is_integer(word)), len(words))
    return [int(word) for word in words[:count]]


def read_rows(source: Source, count: int, integers: int, reals: int, what: str) -> Iterator[Rows]:
    """Yield the next `count` rows in pieces. `what` describes a row in messages."""
    while count:
        size = min(count, PIECE_LINES)
        rows = _fixed_rows(source, size, integers, reals)
        rows = rows or _plain_rows(source, size, integers, reals)
        rows = rows or _typed_rows(source, size, integers, reals, what)
        count -= len(rows.lines)
        yield rows


def _fixed_rows(source: Source, count: int, integers: int, reals: int) -> Rows | None:
    if not (sample := source.peek_lines(1, LONGEST_LINE)):
        return None
    size = count * (len(sample[0]) + 1)
    if len(data := source.peek(size)) < size:
        return None
    lines = np.frombuffer(data, np.uint8).reshape(count, -1)
    columns = None if integers else decimal_columns(sample[0] + b"\n", reals)
    values = columns.read(lines.reshape(1, -1)) if columns else None
    table = read_columns(lines, integers, reals) if values is None else (np.empty((count, 0), int), values[0])
    if table is None:
        return None
    source.advance(size, count)
    return Rows(table[0], table[1], np.arange(source.line - count, source.line))


def _plain_rows(source: Source, count: int, integers: int, reals: int) -> Rows | None:
    lines = source.peek_lines(count, 96)
    table = parse_plain(lines, integers, reals)
    if table is None:
        return None
    numbers = source.line + np.arange(len(lines))
    source.advance(sum(map(len, lines)) + len(lines), len(lines))
    return Rows(*table, numbers)


def _typed_rows(source: Source, count: int, integers: int, reals: int, what: str) -> Rows:
    lines, whole, real = [], [], []
    for _ in range(count):
        lines.append(source.line)
        record = read_record(source, integers, reals, what)
        whole.append(record[0])
        real.append(record[1])
    return Rows(np.array(whole, int).reshape(count, -1), np.array(real).reshape(count, -1), np.array(lines))


def parse_plain(lines: list[bytes], integers: int, reals: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the integers and reals of lines that hold just these, between blanks; or else None."""
    text = b"\n".join(lines)
    if others := text.translate(None, _NUMERIC):
        if others.strip(b"dD"):
            return None
        lines = text.translate(_PLAIN_SPELLING).split(b"\n")
    if not lines or not lines[0].strip():
        return None
    layout = np.dtype([("integers", np.int64, (integers,)), ("reals", float, (reals,))])
    try:
        table = np.loadtxt(lines, layout, comments=None, ndmin=1)
    except ValueError:
        return None if reals else _parse_touching(lines, integers)
    if len(table) != len(lines) or not np.isfinite(table["reals"]).all():
        return None
    return table["integers"], table["reals"]


def _parse_touching(lines: list[bytes], integers: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Read heads of blocks whose indices fill their five columns."""
    if len(set(map(len, lines))) > 1:
        return None
    return read_columns(
        np.frombuffer(b"\n".join([*lines, b""]), np.uint8).reshape(len(lines), -1), integers, 0
    )


def read_record(
    source: Source, integers: int, reals: int, what: str, extras: bool = False
) -> tuple[list[int], list[float]]:
    """Read one row as Fortran does: over empty lines, and on to the next line while values are missing.

    Words may follow the values. More numbers may only with `extras`: elsewhere they mean a lost line.
    """
    whole: list[int] = []
    real: list[float] = []
    while len(whole) < integers or len(real) < reals:
        line, needed = source.line, (integers - len(whole), reals - len(real))
        if not (raw := source.read_line()):
            raise source.error(
                f"the file ends where {what} should follow; it is cut short, so check the disk space and "
                "write it again",
                line,
            )
        try:
            words = _split_row(raw.decode("latin-1"), *needed)
            whole += map(parse_integer, words[: needed[0]])
            real += map(parse_real, words[needed[0] : sum(needed)])
            if not extras and any(map(is_real, words[sum(needed) :][:1])):
                raise ValueError(f"{quote(raw)} has too many numbers, so a line is lost or a size is wrong")
        except ValueError as error:
            raise source.error(f"expected {what}, but {error}; write the file again", line) from None
    if real and not raw.endswith(b"\n"):
        _refuse_cut_number(source, words[sum(needed) - 1], line)
    return whole, real


def _split_row(text: str, integers: int, reals: int) -> list[str]:
    words = split_values(text.partition("!")[0].partition("#")[0], integers + reals)
    if integers < 2 or not any(len(word) > INDEX_WIDTH for word in words[: integers - 1]):
        return words
    width = INDEX_WIDTH * integers
    fields = [text[start : start + INDEX_WIDTH].lstrip() for start in range(0, width, INDEX_WIDTH)]
    rest = split_values(text[width:], reals)
    if len(words) < integers + reals and len(rest) == reals and all(map(is_integer, fields)):
        return fields + rest
    return words


def _refuse_cut_number(source: Source, word: str, line: int) -> None:
    """A last line with no end may stop inside its number, which then has fewer digits than the others."""
    before = source.behind().decode("latin-1").split()[1:-1]
    tails = {len(other.partition(".")[2]) for other in before if "." in other}
    if len(tails) == 1 and len(word.partition(".")[2]) < min(tails):
        raise source.error(f"the file ends inside the number {quote(word)}; write it again", line)


def has_more(source: Source) -> bool:
    """Return whether numbers follow where the table should have ended."""
    return re.match(rb"\s*[-+.0-9]", source.peek(4096)) is not None
