"""Kinds: the names, such as Fe1 and Fe2, that keep atoms of one element apart."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from ..formats.source import quote

_ARRAY = "kind_names"
# Names go into input files and job scripts, where these characters are plain text.
PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,19}")
# Labels of empty sites, which would pass for vanadium and boron.
_DUMMIES = ("Va", "Bq")


def kind_names(atoms: Atoms) -> list[str]:
    """Return the kind of each atom. Without names, it is the element and any ASE tag, as in AiiDA."""
    if atoms.has(_ARRAY):
        return [str(name) for name in atoms.arrays[_ARRAY]]
    return [f"{symbol}{tag or ''}" for symbol, tag in zip(atoms.symbols, atoms.get_tags(), strict=True)]


def set_kind_names(atoms: Atoms, names: Sequence[str]) -> None:
    """Name the kind of each atom. The names follow the atoms through slicing and repeating."""
    atoms.arrays.pop(_ARRAY, None)
    atoms.set_array(_ARRAY, np.array(list(names), str))


def element_of(label: str) -> str:
    """Return the element in a label such as Fe, FE, Fe1, Fe_up, O2- or 26. A fault is a ValueError."""
    if re.fullmatch(r"[0-9]{1,3}", label) and 0 < int(label) < len(chemical_symbols):
        return chemical_symbols[int(label)]
    letters = re.split(r"[^A-Za-z]", label)[0][:2].capitalize()
    if letters == "D":
        return "H"
    for symbol in (letters, letters[:1]):
        if atomic_numbers.get(symbol) and letters not in _DUMMIES:
            return symbol
    raise ValueError(f"{quote(label)} names no chemical element")


def kind_of(label: str) -> str:
    """Return the kind in a label: its element, spelled as usual, and what follows that."""
    element = element_of(label)
    return element + label[len(element) :] if label.lower().startswith(element.lower()) else element
