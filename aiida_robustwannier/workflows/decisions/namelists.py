"""Keywords of Quantum ESPRESSO and Wannier90, in every spelling that those programs accept."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from ...core.errors import InputError

Namelists = dict[str, dict[str, Any]]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([edq][+-]?\d+)?")
_LOGICALS = {
    spelling: value
    for word, value in (("true", True), ("false", False))
    for stem in (word, word[0])
    for spelling in (stem, f".{stem}", f".{stem}.")
}
# Free text, which may look like a number or a logical.
_TEXTS = ("title", "cmdline")


def as_namelists(parameters: Any) -> Namelists:
    """Return the namelists under upper-case names, with their keywords as `as_keywords` spells them."""
    return {
        name: as_keywords(values, name)
        for name, values in respell(parameters, str.upper, "parameters").items()
    }


def as_keywords(values: Any, where: str = "parameters") -> dict[str, Any]:
    """Return a mapping with its keywords in lower case and without blanks."""
    return respell(values, str.lower, where)


def respell(values: Any, case: Callable[[str], str], where: str) -> dict[str, Any]:
    """Return a mapping with its names in one letter case. Two spellings of one name are refused."""
    if not hasattr(values, "items"):
        raise InputError(f"{where} is {values!r}; it must map names to values")
    spelled: dict[str, Any] = {}
    for name, value in values.items():
        key = case("".join(str(name).split()))
        if key in spelled:
            raise InputError(f"{where} has {key} twice, in different spellings; keep one")
        spelled[key] = value
    return spelled


def values_of(namelist: Mapping[str, Any], keyword: str) -> list[Any]:
    """Return every value of a keyword: alone, under an index as in `angle1(2)`, by kind or in a list."""
    values: list[Any] = []
    for name, value in as_keywords(namelist).items():
        if name.partition("(")[0] != keyword:
            continue
        if isinstance(value, Mapping):
            values += value.values()
        elif isinstance(value, list | tuple):
            # In a nested list the indices come first.
            values += [item[-1] if isinstance(item, list | tuple) else item for item in value]
        else:
            values.append(value)
    return values


def is_set(namelist: Mapping[str, Any], keyword: str) -> bool:
    """Return whether a keyword has a value other than zero or false."""
    return any(values_of(namelist, keyword))


def from_fortran(value: Any) -> Any:
    """Return a value in which texts such as `1.0d-8`, `.true.` and `0.5, 0.3` are what Fortran reads."""
    if isinstance(value, Mapping):
        return {name: v if str(name).lower() in _TEXTS else from_fortran(v) for name, v in value.items()}
    if isinstance(value, list):
        return [from_fortran(item) for item in value]
    if not isinstance(value, str):
        return value
    items = [_constant(word.strip().lower()) for word in value.strip().removesuffix(",").split(",")]
    if None in items:
        return value
    return items if len(items) > 1 else items[0]


def _constant(word: str) -> bool | int | float | None:
    if not _NUMBER.fullmatch(word):
        return _LOGICALS.get(word)
    return int(word) if word.lstrip("+-").isdigit() else float(re.sub("[dq]", "e", word))
