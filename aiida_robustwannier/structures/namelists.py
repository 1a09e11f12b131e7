"""The Fortran namelists at the top of a pw.x input."""

from __future__ import annotations

import re
from pathlib import Path

from ..formats.fortran import parse_real
from ..formats.source import file_error, quote
from .lines import atom_count

_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_QUOTED})|!.*")
_NAMELIST = re.compile(rf"""&(?!end\b)(\w+)\b((?:{_QUOTED}|[^'"/&])*)(?:/|&end)""", re.I)
_TOKEN = re.compile(rf"""([a-z]\w*)\s*(?:\(([^()]*)\))?\s*=|({_QUOTED}|[^\s,;'"]+|[,;])""", re.I)
# Their elements may be given one by one, as a section, or all at once.
_ARRAYS = ("celldm", "starting_magnetization", "angle1", "angle2")


class Namelists:
    """The keywords of all namelists, in lower case. An index stays with its name, as in celldm(1)."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        found = _NAMELIST.findall(_COMMENT.sub(lambda match: match[1] or "", text))
        if (count := sum(name.lower() == "system" for name, _ in found)) > 1:
            raise file_error(path, f"the namelist &SYSTEM occurs {count} times; keep one")
        if not count:
            raise file_error(path, "the namelist &SYSTEM is missing or has no closing /")
        self.values: dict[str, str] = {}
        for _, body in found:
            for name, index, words in _assignments(body):
                self._assign(name, index, words)

    def _assign(self, name: str, index: str, words: list[str]) -> None:
        if name not in _ARRAYS:
            if any(words):
                self.values[f"{name}({index})" if index else name] = " ".join(words).strip("'\" ")
            return
        section = re.fullmatch(r"\+?([0-9]{0,3})(?::[0-9]*(?::([1-9]))?)?", index)
        if not section:
            raise file_error(self.path, f"the index of {name}, {quote(index)}, is no number; correct it")
        first, stride = int(section[1] or 1), int(section[2] or 1)
        self.values |= {f"{name}({first + n * stride})": word for n, word in enumerate(words) if word}

    def number(self, name: str) -> float:
        """Return a number, which is zero where it is not given."""
        try:
            return parse_real(self.values.get(name, "0"))
        except ValueError as error:
            raise file_error(self.path, f"{name} in &SYSTEM cannot be read: {error}") from None

    def count(self, name: str) -> int:
        """Return a count that must be given."""
        try:
            return atom_count(self.values.get(name, ""))
        except ValueError as error:
            raise file_error(self.path, f"{name} in &SYSTEM is missing or wrong: {error}") from None

    def is_on(self, name: str) -> bool:
        """Return a switch, which is off where it is not given."""
        text = self.values.get(name, "f")
        if not (letter := re.match(r"\.?([tf])", text.lower())):
            raise file_error(self.path, f"{name} is {quote(text)}; write .true. or .false.")
        return letter[1] == "t"


def _assignments(body: str) -> list[tuple[str, str, list[str]]]:
    """Return each name with its index and values. A value that two commas leave out is empty."""
    found: list[tuple[str, str, list[str]]] = []
    awaited = False
    for name, index, word in _TOKEN.findall(body):
        if name:
            found.append((name.lower(), "".join(index.split()), []))
        elif found and word in ",;":
            found[-1][2].extend([""] * awaited)
        elif found:
            repeat = re.fullmatch(r"([1-9][0-9]?)\*(.*)", word)
            found[-1][2].extend([repeat[2]] * int(repeat[1]) if repeat else [word])
        awaited = word in ",;"
    return found
