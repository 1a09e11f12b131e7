"""Make names that come from users' files safe to show and to write."""

from __future__ import annotations

import re
import unicodedata
from pathlib import PurePath

# Wannier90 keeps a seedname in 50 characters.
LONGEST_SEEDNAME = 50


def printable(text: str) -> str:
    """Return the text with control characters and undecodable bytes spelled out, for no terminal to obey."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf", "Cs") else character
        for character in text
    )


def one_line(text: str) -> str:
    """Return a message as one printable line."""
    return printable(" ".join(text.split()))


def seedname(name: str) -> str:
    """Return a file name's stem in the characters that a shell and Wannier90 take as they are."""
    stem = PurePath(re.sub(r"\.(gz|xz|bz2)$", "", name)).stem
    return re.sub(r"[^A-Za-z0-9_+-]+", "_", stem).strip("_-")[:LONGEST_SEEDNAME] or "wannier"
