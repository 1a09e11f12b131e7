"""Which shells a site's functions could be, and how far-fetched each set is for the element."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

from ...shells import SHELLS

# Costs, beside the misfit of the shapes. Only clear evidence outweighs the second.
UNUSUAL, FAR_FETCHED = 0.05, 0.2
# In Å². The filled d shell below a main-group atom's valence has a smaller mean r², and its p a larger.
COMPACT = 1.0
_FIRST_ROWS = "H He Li Be B C N O F Ne"
_S_BLOCK = "Li Be Na Mg K Ca Rb Sr Cs Ba Fr Ra"
_P_BLOCK = "B C N O F Ne Al Si P S Cl Ar"
_AFTER_D = "Ga Ge As Se Br Kr In Sn Sb Te I Xe Tl Pb Bi Po At Rn"
_WITH_F = "La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr"
_MAY_HAVE_F = "Ba Ta W Re Os Ir Pt Au Hg"


class Hypothesis(NamedTuple):
    """Some shells, in the order s, p, d, f, of which all but one at most are complete."""

    cost: float
    shells: str
    partial: str
    """The letter of the shell that is there in part. Of two such shells it is the last."""

    @property
    def has_dipoles(self) -> bool:
        """Whether two shells differ by one in l."""
        return any(pair in self.shells for pair in ("sp", "pd", "df"))


def list_hypotheses(count: int, element: str | None, named: str, radius: float) -> list[Hypothesis]:
    """Return those for `count` orbitals with a mean r² of `radius`, the likeliest first.

    The element is None off the atoms, and `named` has the shells that the user asked for.
    """
    found = [Hypothesis(0.0, named, "")] if named else []
    has_f = element in f"{_WITH_F} {_MAY_HAVE_F}".split()
    for numbers in product(
        range(3), range(3), range(1 if element in _FIRST_ROWS.split() else 3), range(1 + has_f)
    ):
        shells = "".join(letter * number for letter, number in zip(SHELLS, numbers, strict=True))
        surplus = sum(2 * SHELLS.index(letter) + 1 for letter in shells) - count
        for partial in sorted(set(shells)) if surplus else [""]:
            if shells != named and 0 <= surplus <= (2 * SHELLS.index(partial) if partial else 0):
                cost = _cost(shells, partial, element, radius) + FAR_FETCHED * bool(named)
                found.append(Hypothesis(cost, shells, partial))
    return sorted(found, key=lambda one: (one.cost, bool(one.partial), len(one.shells)))


def _cost(shells: str, partial: str, element: str | None, radius: float) -> float:
    def among(*lists: str) -> bool:
        return element in " ".join(lists).split()

    main_group = among(_P_BLOCK, _AFTER_D)
    metal = element is not None and not main_group and not among("H He")
    far_fetched = [
        not metal and len(set(shells)) < len(shells),
        shells.count("d") > 1,
        "p" in shells and among("H He"),
        "d" in shells and among(_P_BLOCK, "Na Mg") and not shells.startswith("sp"),
        "f" in shells and among(_MAY_HAVE_F) and bool(partial),
        partial == "d" and main_group and not (among(_AFTER_D) and radius < COMPACT),
        partial == "p" and metal and not among(_S_BLOCK),
        partial == "d" and among(_WITH_F) and "f" in shells,
    ]
    return FAR_FETCHED * sum(far_fetched) + UNUSUAL * (bool(partial) and len(shells) > 1)
