"""The grammar of .win and .nnkp files: keywords with values, and blocks between `begin` and `end`."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.errors import InputError
from .fortran import is_real, parse_integer, parse_real, split_values
from .limits import MAX_BANDS
from .rows import parse_plain
from .source import file_error, quote

T = TypeVar("T")

_COMMENT = re.compile(r"[!#].*")
_KEYWORD = re.compile(r"([a-z][a-z0-9_]*)\s*[=:]?\s*(.*)")
_BOUNDARY = re.compile(r"(begin|end)(?:[\s=:_]+|(?=unit_cell|kpoint|atoms_|projections)|$)(\w*)")
# Word processors and web pages put these in; Ctrl-Z ends files from DOS.
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None, 0x1A: None}


class Entry(NamedTuple):
    """A line of the file in lower case, without its comment."""

    line: int
    text: str


class Block(NamedTuple):
    """The lines between `begin` and `end` that are not empty."""

    line: int
    rows: list[str]
    lines: list[int]

    def without_first(self) -> Block:
        """Return the block after its line of units or its count."""
        return Block(self.line, self.rows[1:], self.lines[1:])


@dataclass
class Keywords:
    """A file's keywords and blocks. A value is only checked when it is asked for."""

    path: Path
    values: dict[str, list[Entry]] = field(default_factory=dict)
    blocks: dict[str, list[Block]] = field(default_factory=dict)
    strays: list[Entry] = field(default_factory=list)
    """Lines that are neither."""

    @classmethod
    def parse(cls, text: str, path: Path) -> Keywords:
        """Return the content of a file's text."""
        self = cls(path)
        text = _COMMENT.sub("", text) if "!" in text or "#" in text else text
        text = text if text.isascii() and "\x1a" not in text else text.translate(_TYPOGRAPHY)
        name, block = "", None
        for line, row in enumerate(map(str.strip, text.lower().split("\n")), 1):
            if not row:
                continue
            boundary = _BOUNDARY.match(row) if row[0] in "be" else None
            if block is not None and not boundary:
                block.rows.append(row)
                block.lines.append(line)
            elif block is not None and boundary:
                if boundary[1] != "end" or boundary[2] not in (name, ""):
                    cause = f"the block {name} has no end before {quote(row)} on line {line}"
                    raise self.error(f"{cause}; add 'end {name}'", block.line)
                block = None
            elif boundary and boundary[1] == "begin":
                name, block = boundary[2], Block(line, [], [])
                self.blocks.setdefault(name, []).append(block)
            elif boundary:
                raise self.error(f"{quote(row)} ends no block; add 'begin {boundary[2]}' above it", line)
            elif keyword := _KEYWORD.match(row):
                self.values.setdefault(keyword[1], []).append(Entry(line, keyword[2]))
            else:
                self.strays.append(Entry(line, row))
        if block is not None:
            raise self.error(f"the block {name} has no end; add 'end {name}'", block.line)
        return self

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Return the error for a fault in this file."""
        return file_error(self.path, cause, line)

    def line_of(self, name: str) -> int | None:
        """Return the line of a keyword or of the start of a block."""
        found = self.values.get(name) or self.blocks.get(name)
        return found[0].line if found else None

    def get(self, name: str, parse: Callable[[str], T]) -> T | None:
        """Return the value of a keyword, or None. One that is given twice must agree with itself."""
        values = []
        for line, text in self.values.get(name, ()):
            try:
                values.append(parse(text))
            except ValueError as error:
                raise self.error(f"{name} cannot be read: {error}", line) from None
            if values[-1] != values[0]:
                first = self.values[name][0]
                cause = f"{name} is {quote(text)} here and {quote(first.text)} on line {first.line}"
                raise self.error(f"{cause}; keep one of them", line)
        return values[0] if values else None

    def block(self, name: str) -> Block | None:
        """Return a block, or None. One that is given twice must agree with itself."""
        first, *others = self.blocks.get(name) or [None]
        for other in others:
            if first and other and [row.split() for row in other.rows] != [row.split() for row in first.rows]:
                raise self.error(
                    f"the block {name} is also on line {first.line}; keep one of them", other.line
                )
        return first

    def vectors(self, block: Block, what: str) -> np.ndarray:
        """Return (rows, 3), the first three numbers of each row. One more, such as a weight, may follow."""
        rows = "\n".join(block.rows).encode(errors="replace").split(b"\n")
        if len(rows[0].split()) in (3, 4) and (table := parse_plain(rows, 0, len(rows[0].split()))):
            return table[1][:, :3]
        vectors = []
        for line, row in zip(block.lines, block.rows, strict=True):
            try:
                vectors.append(several(parse_real, 3)(row))
            except ValueError as error:
                raise self.error(f"expected {what}, but {error}", line) from None
        return np.array(vectors).reshape(-1, 3)


def several(parse: Callable[[str], T], count: int) -> Callable[[str], list[T]]:
    """Return a reader of the first `count` values of a text."""

    def read(text: str) -> list[T]:
        words = split_values(text)
        values = [parse(word) for word in words[:count]]
        if len(values) < count:
            raise ValueError(f"{quote(text)} has {len(values)} of {count} values")
        return values

    return read


def integer(text: str) -> int:
    """Read an integer. As in Wannier90, words may follow it."""
    return several(parse_integer, 1)(text)[0]


def real(text: str) -> float:
    """Read a number. A unit may follow it, but not a second number, which Wannier90 would drop."""
    if any(map(is_real, split_values(text)[1:2])):
        raise ValueError(f"{quote(text)} is more than one number; write one, with a decimal point")
    return several(parse_real, 1)(text)[0]


def logical(text: str) -> bool:
    """Read true or false. Wannier90 looks for a t anywhere and then for an f; where that misleads, refuse."""
    word = text.strip(".'\" ")
    if "t" in text and not word.startswith(("f", "n")):
        return True
    if "f" in text and "t" not in text:
        return False
    raise ValueError(f"{quote(text)} is not plainly true or false; write one of these")


def ranges(text: str) -> list[int]:
    """Read positive integers and ranges of them, such as 1-4, 7 9:12."""
    numbers: set[int] = set()
    for word in re.sub(r"\s*[-:][-:\s]*", "-", text.strip()).replace(",", " ").replace(";", " ").split():
        first, dash, last = word.partition("-")
        low, high = sorted((parse_integer(first or word), parse_integer(last if dash else first)))
        if low < 1 or high > 5 * MAX_BANDS:
            raise ValueError(f"{quote(word)} is not between 1 and {5 * MAX_BANDS}")
        numbers.update(range(low, high + 1))
    return sorted(numbers)
