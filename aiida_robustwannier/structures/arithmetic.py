"""The arithmetic that pw.x allows in the coordinates of atoms, such as (1-0.5)/2 or 3^(-1/2)."""

from __future__ import annotations

import math
import re

from ..formats.fortran import parse_real
from ..formats.source import quote

# Unlike in the rest of Fortran, 1-1 is a difference here, and not 1e-1.
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[edED][+-]?[0-9]+)?|.")
# pw.x reads no longer a line, and the limit bounds the depth of the brackets.
LONGEST = 256


def evaluate(word: str) -> float:
    """Return the value of a number or an expression without blanks. A fault is a ValueError."""
    tokens = ["", *reversed(_TOKEN.findall(word))]
    try:
        value = _sum(tokens) if len(word) <= LONGEST else math.nan
    except ZeroDivisionError:
        raise ValueError(f"{quote(word)} divides by zero") from None
    except (ValueError, OverflowError, RecursionError):
        value = math.nan
    if tokens != [""] or not math.isfinite(value):
        raise ValueError(f"{quote(word)} is not a finite number, nor arithmetic with + - * / ^ and no blanks")
    return value


def _sum(tokens: list[str]) -> float:
    value = _product(tokens)
    while tokens[-1] in ("+", "-"):
        value += _product(tokens) if tokens.pop() == "+" else -_product(tokens)
    return value


def _product(tokens: list[str]) -> float:
    value = _power(tokens)
    while tokens[-1] in ("*", "/"):
        value = value * _power(tokens) if tokens.pop() == "*" else value / _power(tokens)
    return value


def _power(tokens: list[str]) -> float:
    token = tokens.pop()
    if token in ("+", "-"):
        return _power(tokens) if token == "+" else -_power(tokens)
    value = _sum(tokens) if token == "(" else parse_real(token)
    if token == "(" and tokens.pop() != ")":
        raise ValueError("a bracket is open")
    if tokens[-1] != "^":
        return value
    tokens.pop()
    return math.pow(value, _power(tokens))
