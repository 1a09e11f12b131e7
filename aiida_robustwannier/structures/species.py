"""The element of a pw.x species. pw.x takes it from the pseudopotential, so the label can be anything."""

from __future__ import annotations

import re

from ase.data import atomic_masses, atomic_numbers

from ..formats.source import quote
from .kinds import element_of, kind_of, readings

# A mass within this share of an element's is that element's, rounded or of one of its isotopes.
SAME_MASS = 0.1


def identify(label: str, mass: float, pseudopotential: str) -> tuple[str, str]:
    """Return the element and the kind of a species. Witnesses that clash or cannot tell are a ValueError."""
    possible, named = readings(label), _element_in_name(pseudopotential)
    weighed = [symbol for symbol in possible if _weighs(symbol, mass)]
    species = f"the species {quote(label)}, with the mass {mass:g} and the file {quote(pseudopotential)},"
    if named and ((possible and named not in possible) or (weighed and named not in weighed)):
        raise ValueError(
            f"{species} is {(weighed or possible)[0]} by its {'label and mass' if weighed else 'label'} and "
            f"{named} by its file; correct the one that is wrong"
        )
    usual = [symbol for symbol in possible[:1] if label.startswith(symbol)]
    choices = [named] if named else weighed or usual or possible
    if len(choices) != 1:
        cause = f"could be {' or '.join(choices)}" if choices else "names no chemical element"
        raise ValueError(f"{species} {cause}; begin the name of its file with the symbol, as in Si.upf")
    element = choices[0]
    return element, kind_of(label) if possible and element == element_of(label) else label


def _element_in_name(name: str) -> str | None:
    """Every library begins a file's name with the symbol, or with the atomic number and the symbol."""
    match = re.match(r"(?:[0-9]+[-_.]?)?([A-Za-z]{1,2})[-_.0-9+]", name.strip("'\"").rpartition("/")[2])
    return match[1].capitalize() if match and atomic_numbers.get(match[1].capitalize()) else None


def _weighs(symbol: str, mass: float) -> bool:
    # A mass of 1 is also what people write when it plays no part.
    return mass != 1 and abs(mass / atomic_masses[atomic_numbers[symbol]] - 1) < SAME_MASS
