"""How many orbitals the atoms bring. Only the numbers are used: no orbital is ever projected on."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ase.data import atomic_numbers

NOBLE_GASES = (0, 2, 10, 18, 36, 54, 86, 118)


class Orbitals(NamedTuple):
    """Numbers of spatial orbitals."""

    semicore: int
    """Closed shells that the pseudopotentials keep but that take no part in bonds."""
    valence: int
    """The shells that make the bands around the Fermi level."""
    diffuse: int = 0
    """The empty d shells of the heavier s and p elements, without which free electrons interpolate badly."""


def count_orbitals(atoms: Iterable[tuple[str, float]]) -> Orbitals:
    """Return the orbitals of atoms, each given as its symbol and the electrons of its pseudopotential."""
    semicore = valence = diffuse = 0
    for symbol, electrons in atoms:
        bonding, orbitals = _outer_shells(atomic_numbers[symbol])
        semicore += max(0, round(electrons) - bonding) // 2
        valence += orbitals
        diffuse += 5 if orbitals == 4 and bonding <= 4 and atomic_numbers[symbol] > NOBLE_GASES[2] else 0
    return Orbitals(semicore, valence, diffuse)


def _outer_shells(number: int) -> tuple[int, int]:
    """Return the electrons that an element bonds with, and the orbitals of their shells."""
    period = next(row for row, last in enumerate(NOBLE_GASES) if number <= last)
    from_start, to_end = number - NOBLE_GASES[period - 1], NOBLE_GASES[period] - number
    if period <= 1:
        return number, 1
    if to_end < 6:
        return 8 - to_end, 4
    if period < 4:
        return from_start, 4
    if period < 6 or from_start <= 2:
        return from_start, 9
    # Past the f block its shell is closed, and counts as semicore.
    return (from_start, 16) if from_start <= 16 else (from_start - 14, 9)
