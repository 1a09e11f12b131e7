"""The grammar of .win and .nnkp files: keywords with values, and blocks between `begin` and `end`."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ..core.errors import InputError
from .fixed import read_columns
from .fortran import is_real, parse_integer, parse_real, split_values
from .limits import MAX_BANDS
from .rows import parse_plain
from .source import file_error, quote

T = TypeVar("T")

# In characters. Below this, reading value by value is as fast as reading a table.
SHORT_BLOCK = 600
_COMMENT = re.compile(r"[!#].*")
_KEYWORD = re.compile(r"([a-z][a-z0-9_]*)\s*[=:]?\s*(.*)")
_BOUNDARY = re.compile(r"(begin|end)(?:[\s=:_]+|(?=unit_cell|kpoint|atoms_|projections)|$)(\w*)")
# Word processors and web pages put these in; Ctrl-Z ends files from DOS.
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None, 0x1A: None}
_ODD_SPACE = re.compile(r"[^\S \t\n]")


class Entry(NamedTuple):
    """A line of the file in lower case, without its comment."""

    line: int
    text: str


class Block:
    """What stands between `begin` and `end`. It is split into rows only when these are asked for."""

    def __init__(self, line: int, text: str) -> None:
        self.line, self.text = line, text
        """The line above the text, and the text with its last LF."""

    @cached_property
    def entries(self) -> list[Entry]:
        """The lines that are not empty."""
        return _entries(self.text, self.line + 1)

    @property
    def rows(self) -> list[str]:
        """Their texts."""
        return [entry.text for entry in self.entries]

    @property
    def span(self) -> range:
        """The numbers of its lines, with `begin` and `end`."""
        return range(self.line, self.line + self.text.count("\n") + 2)

    def split_first(self) -> tuple[Entry, Block]:
        """Return the first row, such as a unit or a count, and the block below it."""
        start = len(self.text) - len(self.text.lstrip())
        row, _, rest = self.text[start:].partition("\n")
        line = self.line + 1 + self.text.count("\n", 0, start)
        return Entry(line, row.strip()), Block(line, rest)


@dataclass
class Keywords:
    """A file's keywords and blocks. A value is only checked when it is asked for."""

    path: Path
    values: dict[str, list[Entry]] = field(default_factory=dict)
    blocks: dict[str, list[Block]] = field(default_factory=dict)
    strays: list[Entry] = field(default_factory=list)
    """Lines that are neither."""
    plain: bool = True
    """It has nothing that `make_plain` changes, and every `end` names its block."""

    @classmethod
    def parse(cls, text: str, path: Path) -> Keywords:
        """Return the content of a file's text."""
        self = cls(path)
        text = _COMMENT.sub("", text) if "!" in text or "#" in text else text
        if not text.isascii() or "\x1a" in text or "\f" in text:
            typed, text = text, make_plain(text)
            self.plain = typed == text
        text = text.lower()
        name, opened, position, line = "", 0, 0, 1
        for start, end, word, label in _find_boundaries(text):
            between = text[position:start]
            here = line + between.count("\n")
            if opened and (word != "end" or label not in (name, "")):
                cause = f"the block {name} has no end before {quote(text[start:end])} on line {here}"
                raise self.error(f"{cause}; add 'end {name}'", opened)
            if opened:
                self.blocks.setdefault(name, []).append(Block(opened, between))
                self.plain &= bool(label)
            elif word == "end":
                raise self.error(
                    f"{quote(text[start:end])} ends no block; add 'begin {label}' above it", here
                )
            else:
                self._add_keywords(between, line)
            name, opened, position, line = label, 0 if opened else here, end + 1, here + 1
        if opened:
            raise self.error(f"the block {name} has no end; add 'end {name}'", opened)
        self._add_keywords(text[position:], line)
        return self

    def _add_keywords(self, text: str, line: int) -> None:
        for entry in _entries(text, line):
            if keyword := _KEYWORD.match(entry.text):
                self.values.setdefault(keyword[1], []).append(Entry(entry.line, keyword[2]))
            else:
                self.strays.append(entry)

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
        blocks = self.blocks.get(name, [])
        for other in blocks[1:]:
            if other.text.split() != blocks[0].text.split():
                raise self.error(f"the block {name} is also on line {blocks[0].line}; keep one", other.line)
        return blocks[0] if blocks else None

    def vectors(self, block: Block, what: str) -> np.ndarray:
        """Return (rows, 3), the first three numbers of each row. More, such as a weight, may follow."""
        if len(block.text) > SHORT_BLOCK and (table := _parse_table(block.text.encode(errors="replace"))):
            return table[1][:, :3]
        vectors = []
        for line, row in block.entries:
            try:
                vectors.append(several(parse_real, 3)(row))
            except ValueError as error:
                raise self.error(f"expected {what}, but {error}", line) from None
        return np.array(vectors).reshape(-1, 3)


def make_plain(text: str) -> str:
    """Return a text with the dashes, spaces and name of the unit that Wannier90 reads."""
    return re.sub("(?i)ångstr[öo]m|ång", "ang", _ODD_SPACE.sub(" ", text.translate(_TYPOGRAPHY)))


def _entries(text: str, line: int) -> list[Entry]:
    return [Entry(number, row) for number, row in enumerate(map(str.strip, text.split("\n")), line) if row]


def _find_boundaries(text: str) -> list[tuple[int, int, str, str]]:
    """Return the start, the end and the two words of each line that begins or ends a block."""
    found = []
    for word in ("begin", "end"):
        end = 0
        while (position := text.find(word, end)) >= 0:
            start, end = text.rfind("\n", 0, position) + 1, text.find("\n", position) % (len(text) + 1)
            if (match := _BOUNDARY.match(text[start:end].strip())) and match[1] == word:
                found.append((start, end, word, match[2]))
    return sorted(found)


def _parse_table(text: bytes) -> tuple[np.ndarray, np.ndarray] | None:
    """Read a long block at once, if it is a plain table of three or four numbers a line."""
    length = text.find(b"\n") + 1
    if (count := len(text[:length].split())) not in (3, 4):
        return None
    lines = None if len(text) % length else np.frombuffer(text, np.uint8).reshape(-1, length)
    table = None if lines is None else read_columns(lines, 0, count)
    return table or parse_plain(text.rstrip().split(b"\n"), 0, count)


def several(parse: Callable[[str], T], count: int) -> Callable[[str], list[T]]:
    """Return a reader of the first `count` values of a text."""

    def read(text: str) -> list[T]:
        words = split_values(text, count)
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
    if any(map(is_real, split_values(text, 1)[1:2])):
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
