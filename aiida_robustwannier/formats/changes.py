"""Changes to a .win: as advice in words, and made in a copy of its text."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from .keywords import Keywords, make_plain
from .source import read_text
from .vocabulary import BLOCKS
from .win import Win, format_block, format_keywords

# The first line of every copy, by which it is told from a file of the user's.
SIGNATURE = "! Written by aiida-robustwannier gauge --write-win"
# In lines. A longer list of k-points would push the report off the screen.
LONGEST_SHOWN = 64


@dataclass(frozen=True)
class Handover:
    """The changes that a .win needs."""

    parameters: dict[str, Any] = field(default_factory=dict)
    """Keywords to set."""
    projections: list[str] = field(default_factory=list)
    """The lines of the block `projections`, where it needs new ones."""
    remove: list[str] = field(default_factory=list)
    """Keywords and blocks to delete first. Those that are set again are among them."""
    final: bool = True
    """Wannier90 has nothing left to do. Otherwise the gauge is only its start."""
    blocks: dict[str, list[str]] = field(default_factory=dict)
    """The lines of other blocks to add."""
    strays: list[int] = field(default_factory=list)
    """The numbers of lines to delete, which are no keyword or repeat one."""
    retype: bool = False
    """The file must be saved as plain text."""
    warnings: list[str] = field(default_factory=list)
    """Why wannier90.x stops even with the changes made."""
    doubts: list[str] = field(default_factory=list)
    """Why it may stop, where the files cannot tell."""
    preparation: str = ""
    """What must be done first, besides changing the .win."""

    def __bool__(self) -> bool:
        return bool(self.lines or self.remove or self.strays or self.retype)

    @property
    def lines(self) -> list[str]:
        """The lines to add."""
        return self._format(self.blocks)

    def describe(self, name: str) -> str:
        """Return the advice for the .win called `name`, as plain text."""
        return "\n".join(filter(None, [self.preparation, self._describe_changes(name)]))

    def _describe_changes(self, name: str) -> str:
        if not self:
            return self._promise(f"{name} as it is")
        removed = [f"the block {item}" if item in BLOCKS else item for item in self.remove]
        steps = [f"remove {', '.join(removed + _name_lines(self.strays))} from {name}"] * bool(
            removed or self.strays
        )
        steps += [f"save {name} unpacked, in plain ASCII and with a name after each 'end'"] * self.retype
        steps += ["give the k-points more decimals"] * ("kpoints" in self.remove)
        steps += [f"add these lines{'' if steps else f' to {name}'}:\n"] * bool(self.lines)
        causes = self.warnings + self.doubts
        start = "Besides," if causes else f"So that wannier90.x {self._verb} this gauge,"
        advice = f"{start} {', and '.join(steps)}{'' if self.lines else '.'}"
        shown = {
            block: rows if len(rows) <= LONGEST_SHOWN else [f"({len(rows)} lines, which --write-win writes)"]
            for block, rows in self.blocks.items()
        }
        lines = [f"    {line}" for line in self._format(shown)]
        return "\n".join([self._promise(name)] * bool(causes) + [advice, *lines])

    def _promise(self, win: str) -> str:
        """Return what wannier90.x does with a .win that needs no further change."""
        if self.warnings:
            return " ".join(self.warnings)
        return "\n".join(self.doubts) or f"wannier90.x {self._verb} this gauge with {win}."

    def apply(self, win: Win | None) -> str:
        """Return the text of the .win with the changes made. What is removed stays as a comment."""
        kept = self._edit(read_text(win.path), win.keywords) if win else []
        kept = [line for line in kept if line != SIGNATURE]
        return "\n".join([SIGNATURE, *kept, *([""] if kept and self.lines else []), *self.lines, ""])

    @property
    def _verb(self) -> str:
        return "keeps" if self.final else "starts from"

    def _format(self, blocks: dict[str, list[str]]) -> list[str]:
        lines = format_keywords(self.parameters)
        for name, rows in ({"projections": self.projections} | blocks).items():
            lines += format_block(name, rows) if rows else []
        return lines

    def _edit(self, text: str, keywords: Keywords) -> list[str]:
        lines = make_plain(text).rstrip("\n").split("\n") if self.retype else text.rstrip("\n").split("\n")
        dropped = set(self.strays)
        for name in self.remove:
            dropped.update(entry.line for entry in keywords.values.get(name, ()))
            dropped.update(*(block.span for block in keywords.blocks.get(name, ())))
        for name, blocks in keywords.blocks.items():
            for end in (block.span[-1] - 1 for block in blocks):
                if name not in re.split("[!#]", lines[end].lower())[0]:
                    lines[end] = f"end {name}"
        return [f"! {line}" if number in dropped else line for number, line in enumerate(lines, 1)]


def is_our_copy(path: Path) -> bool:
    """Return whether a file is a text that `Handover.apply` made."""
    with suppress(OSError), path.open("rb") as file:
        return not path.is_symlink() and file.read(len(SIGNATURE)) == SIGNATURE.encode()
    return False


def _name_lines(numbers: list[int]) -> list[str]:
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return [f"line {run[0]}" if len(run) == 1 else f"lines {run[0]} to {run[-1]}" for run in runs]
