"""The code blocks of the README and the docs. docs/contributing.md says how each kind is tested."""

import re
import shlex
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MARK = re.compile(r"<!-- (executed|not tested): (\S.*?) -->", re.S)
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# The versions of Quantum ESPRESSO and Wannier90 agree on a printed number to this share.
TOLERANCE = 0.02


@dataclass
class Block:
    page: str
    line: int
    language: str
    code: str
    mark: str | None = None
    output: str = ""
    """The `text` block that follows with no heading between."""

    def __str__(self):
        return f"{self.page}:{self.line}"


def read_blocks(text, page):
    blocks, last = [], None
    for before, token in pairwise([None, *MarkdownIt().parse(text)]):
        if token.type == "heading_open":
            last = None
        if token.type not in ("fence", "code_block"):
            continue
        mark = before and before.type == "html_block" and MARK.match(before.content)
        block = Block(page, token.map[0] + 1, token.info.strip(), token.content, mark[1] if mark else None)
        if last and block.language == "text" and not block.mark:
            last.output = block.code
        blocks.append(block)
        last = block
    return blocks


def split_commands(code):
    """Return the words of each command in shell code, without its variables and redirections."""
    commands = []
    for line in code.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        for is_separator, group in groupby(lexer, lambda word: word in ("&&", "||", ";", "|")):
            words = list(group)
            while words and re.match(r"\w+=|do$", words[0]):
                words.pop(0)
            while redirections := [index for index, word in enumerate(words) if word in (">", ">>", "<")]:
                del words[redirections[0] : redirections[0] + 2]
            if words and not is_separator:
                commands.append(words)
    return commands


def missing_lines(shown, printed):
    """Return the lines that a page shows, and that were not printed in that order. `…` is any text."""
    lines, missing = [" ".join(line.split()) for line in printed.splitlines()], []
    for wanted in filter(None, (" ".join(line.split()) for line in shown.splitlines())):
        found = next((index for index, line in enumerate(lines) if _agree(wanted, line)), None)
        if found is None:
            missing.append(wanted)
        elif wanted != "…":
            del lines[: found + 1]
    return missing


def _agree(shown, printed):
    parts = [".*".join(map(re.escape, part.split("…"))) for part in re.split(NUMBER, shown)]
    found = re.fullmatch(f"({NUMBER})".join(parts), printed)
    numbers = [float(number) for number in re.findall(NUMBER, shown)]
    return bool(found) and list(map(float, found.groups())) == pytest.approx(numbers, rel=TOLERANCE)


BLOCKS = [block for page in PAGES for block in read_blocks(page.read_text("utf-8"), page.name)]
