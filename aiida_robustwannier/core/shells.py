"""What `--sites` asks for: "auto", or elements with the shells or the number of functions on each atom."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from .errors import InputError

AUTO = "auto"
SHELLS = "spdf"
GRAMMAR = 'auto, or elements with shells or a count, as in "Ti:d,O:p", "Si:sp" or "Ti:3"'
_ENTRY = re.compile(r"([A-Za-z]\w*):(?:([1-9]\d{0,2})|([spdf](?:[,;+]?[spdf])*))(?:[,;](?=.)|$)", re.ASCII)


class Wish(NamedTuple):
    """What each atom of one element, or of one kind such as Fe1, is to carry."""

    label: str
    shells: str
    """A letter for each shell; empty where only the count is given."""
    functions: int
    """Those on an atom, both spins counted. It is 0 where shells are given."""

    def size(self, spinors: bool) -> int:
        """Return the number of functions on each atom."""
        return self.functions or (1 + spinors) * sum(2 * SHELLS.index(shell) + 1 for shell in self.shells)


def parse_wishes(text: str) -> list[Wish] | None:
    """Return the wishes in a text, which are none for "auto", or None if it does not follow `GRAMMAR`."""
    rest, wishes = re.sub(r"\s*([:,;+])\s*", r"\1", text.strip()), []
    if rest.lower() == AUTO:
        return []
    while found := _ENTRY.match(rest):
        shells = "".join(sorted(filter(str.isalpha, found[3] or ""), key=SHELLS.index))
        wishes.append(Wish(found[1].capitalize(), shells, int(found[2] or 0)))
        rest = rest[found.end() :]
    return wishes if not rest and 0 < len(wishes) == len({wish.label for wish in wishes}) else None


def element_of(label: str) -> str:
    """Return the element in the label of an atom: Fe for Fe1, fe_up and FE."""
    return re.split(r"[^A-Za-z]", label)[0].capitalize()


def assign_wishes(wishes: Sequence[Wish], labels: Sequence[str], spinors: bool) -> list[Wish | None]:
    """Return the wish for each atom. One for its kind comes before one for its element."""
    by_label = {wish.label: wish for wish in wishes}
    assigned = [by_label.get(label.capitalize(), by_label.get(element_of(label))) for label in labels]
    for wish in wishes:
        if wish not in assigned:
            known = ", ".join(dict.fromkeys(labels))
            raise InputError(f"the option sites names {wish.label}, but the atoms are {known}; name those")
        if spinors and wish.functions % 2:
            raise InputError(
                f"the option sites asks for {wish.functions} functions on {wish.label}, but spinors come in "
                f"pairs; count both spins, as in {wish.label}:{2 * wish.functions}"
            )
    return assigned
