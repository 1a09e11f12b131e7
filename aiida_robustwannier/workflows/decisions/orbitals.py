"""How many orbitals the atoms bring. Only the numbers are used: no orbital is ever projected on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from math import isqrt
from typing import NamedTuple

from ase.data import atomic_numbers, chemical_symbols

from ...core.shells import SHELLS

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


def valence_shells(symbol: str) -> str:
    """Return the letters of the shells with which an element bonds."""
    return SHELLS[: isqrt(_outer_shells(atomic_numbers[symbol])[1])]


def has_deep_s(symbol: str) -> bool:
    """Return whether an element's valence s shell can lie as deep as another's semicore."""
    electrons, orbitals = _outer_shells(atomic_numbers[symbol])
    return orbitals == 4 and electrons >= 4


def count_shell_orbitals(symbol: str, named: str = "") -> int:
    """Return the valence orbitals of an atom that can lie below the `named` shells, with those."""
    return sum(2 * SHELLS.index(shell) + 1 for shell in {*_low_shells(atomic_numbers[symbol]), *named})


def whole_shell_counts(symbols: Sequence[str]) -> list[int]:
    """Return ascending numbers of valence orbitals that give every atom whole shells.

    The first has only the shells that `_low_shells` names. Each of the others adds a shell to an element.
    """
    atoms = sorted(Counter(atomic_numbers[symbol] for symbol in symbols).items(), reverse=True)
    counts = [sum(count_shell_orbitals(symbol) for symbol in symbols)]
    held = {number: count_shell_orbitals(chemical_symbols[number]) for number, _ in atoms}
    for grown in range(3):
        for number, copies in atoms:
            # The first round completes the valence shells. With s, p, d and f the counts are squares.
            size = (isqrt(held[number]) + 1) ** 2 if grown else _outer_shells(number)[1]
            if held[number] < size <= len(SHELLS) ** 2:
                counts.append(counts[-1] + copies * (size - held[number]))
                held[number] = size
    return counts


def _low_shells(number: int) -> str:
    """Return the valence shells without the empty p shell of a transition metal, which lies far higher."""
    return {1: "s", 4: "sp", 9: "sd", 16: "sdf"}[_outer_shells(number)[1]]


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
