"""Numbers as Fortran's list-directed input reads them. Every fault is a ValueError with its cause."""

from __future__ import annotations

import re
from math import isfinite

from .source import quote

_INTEGER = re.compile(r"[+-]?[0-9]{1,15}")
# The exponent's letter is e, d or q, or absent before a sign: Fortran writes 1e-100 as 0.1-99.
_REAL = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[edqEDQ]([+-]?[0-9]+)|([+-][0-9]+))?")


def split_values(text: str, needed: int) -> list[str]:
    """Return the values in a line: blanks or a comma separate them, and 3*4 stands for 4 4 4."""
    if "," not in text and "*" not in text and ";" not in text:
        return text.split()
    fields = text.replace(";", ",").strip().rstrip(", \t").split(",")
    if len(fields) > 1 and not all(field.strip() for field in fields):
        raise ValueError(f"{quote(text)} has a comma with no value before it")
    values: list[str] = []
    for word in " ".join(fields).split():
        repeat = re.fullmatch(r"([1-9][0-9]?)\*([^*]+)", word)
        values += [repeat[2]] * int(repeat[1]) if repeat else [word]
    # Fortran would read 0,5 as two numbers, and go on with the wrong ones.
    surplus = any(map(is_real, values[needed : needed + 1]))
    if surplus and "." not in text and re.search(r"(?<![^\s;])[+-]?\d+,\d[^\s,]*(?![^\s;])", text):
        raise ValueError(f"{quote(text)} seems to have decimal commas (write decimal points)")
    return values


def is_integer(word: str) -> bool:
    """Return whether a value is an integer."""
    return _INTEGER.fullmatch(word) is not None


def is_real(word: str) -> bool:
    """Return whether a value is a number."""
    return _REAL.fullmatch(word) is not None


def parse_integer(word: str) -> int:
    """Return the integer that a value spells."""
    if not is_integer(word):
        raise ValueError(_describe(word, "an integer"))
    return int(word)


def parse_real(word: str) -> float:
    """Return the finite number that a value spells."""
    match = _REAL.fullmatch(word)
    if not match or not isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
        raise ValueError(_describe(word, "a finite number"))
    return value


def _describe(word: str, expected: str) -> str:
    if "**" in word:
        return f"{quote(word)} is a number that was too wide for the program that wrote it"
    if re.fullmatch(r"[+-]?[0-9.]+/[0-9.]+", word):
        return f"{quote(word)} is a fraction, which Wannier90 misreads; write it with decimals"
    return f"{quote(word)} is not {expected}"
