"""The user's overrides, respelled so that they merge with ours and reach the programs as they were meant."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..decisions.namelists import as_keywords, as_namelists, from_fortran, respell

# Names and text for AiiDA and the scheduler, which Fortran never reads.
VERBATIM = ("metadata", "code", "pseudos", "pseudo_family")
ESPRESSO_JOBS = ("pw", "pw2wannier90", "open_grid")


def read_as_fortran(overrides: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return the overrides with Fortran's values as Python's, and each keyword in AiiDA's letter case."""
    read: dict[str, Any] = {}
    for name, value in overrides.items():
        where, is_espresso = ".".join(map(str, (*path, name))), bool(path) and path[-1] in ESPRESSO_JOBS
        if name in VERBATIM:
            read[name] = value
        elif not isinstance(value, Mapping):
            read[name] = from_fortran(value)
        elif name == "parameters":
            read[name] = from_fortran(as_namelists(value) if is_espresso else as_keywords(value, where))
        elif name == "settings":
            read[name] = from_fortran(respell(value, str.upper if is_espresso else str.lower, where))
        else:
            read[name] = read_as_fortran(value, (*path, name))
    return read
