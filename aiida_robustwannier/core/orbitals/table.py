"""The orbitals of a report as a table of crystal-field levels, in which equivalent sites share their rows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from ..result import Orbital, Report

HEADINGS = ("Sites", "Wyckoff", "Representation", "Functions", "Energy (eV)", "Orbitals")
NUMBER_COLUMNS = (3, 4)
# In eV. Energies that agree to this are one level.
SAME_LEVEL = 2e-4
# A longer table, as of a large cell without symmetry, joins sites that differ only in their energies.
MOST_ROWS = 30
# Longer lists of atoms are counted instead.
MOST_RANGES = 4
ARROWS = {"up": "↑", "down": "↓"}

Level = list[Orbital]
Site = list[Level]


class Row(NamedTuple):
    """One level of each of some sites. The first two cells are empty where they would repeat."""

    sites: str
    wyckoff: str
    representation: str
    functions: str
    energy: str
    orbitals: str


def tabulate_levels(orbitals: Sequence[Orbital]) -> list[Row]:
    """Return the levels of each set of like sites, by rising energy."""
    places: dict[tuple[float, ...], list[Orbital]] = {}
    for orbital in orbitals:
        places.setdefault(tuple(orbital["site"]), []).append(orbital)
    sites = [_split_levels(functions) for functions in places.values()]
    sets = _join_sites(sites, SAME_LEVEL)
    if sum(len(like[0]) for like in sets) > MOST_ROWS:
        sets = _join_sites(sites, float("inf"))
    return [row for like in sets for row in _list_rows(like)]


def tabulate_parts(report: Report, title: str = "") -> list[tuple[str, list[Row]]]:
    """Return the title and the levels of each spin and group of a report that has orbitals."""
    if not report.parts:
        return [(title, tabulate_levels(report.orbitals))] if report.orbitals else []
    kind, parts = next(iter(report.parts.items()))
    titles = [f"{kind[:-1]} {getattr(part, 'spin', number)}" for number, part in enumerate(parts, 1)]
    return [
        table
        for part, own in zip(parts, titles, strict=True)
        for table in tabulate_parts(part, f"{title}, {own}" if title else own)
    ]


def _energy(orbital: Orbital) -> float:
    return orbital["energy"] or 0.0


def _split_levels(functions: list[Orbital]) -> Site:
    levels: Site = []
    for orbital in functions:
        alike = (level for level in levels if level[0]["representation"] == orbital["representation"])
        level = next((level for level in alike if abs(_energy(level[0]) - _energy(orbital)) < SAME_LEVEL), [])
        if not level:
            levels.append(level)
        level.append(orbital)
    return sorted(levels, key=lambda level: _energy(level[0]))


def _join_sites(sites: list[Site], tolerance: float) -> list[list[Site]]:
    """Return the sets of sites that would have the same rows, with energies within the tolerance."""
    sets: list[list[Site]] = []
    known: dict[tuple[object, ...], list[list[Site]]] = {}
    for site in sites:
        words = [(level[0]["representation"], len(level), _name_level(level)) for level in site]
        rivals = known.setdefault((site[0][0]["element"], site[0][0]["wyckoff"], *words), [])
        like = next((like for like in rivals if _distance(like[0], site) < tolerance), [])
        if not like:
            rivals.append(like)
            sets.append(like)
        like.append(site)
    return sets


def _distance(first: Site, second: Site) -> float:
    return max(abs(_energy(a[0]) - _energy(b[0])) for a, b in zip(first, second, strict=True))


def _list_rows(like: list[Site]) -> list[Row]:
    firsts, rows = [site[0][0] for site in like], []
    head = _name_sites(firsts), firsts[0]["wyckoff"] or "?"
    for copies in zip(*like, strict=True):
        level, energies = copies[0], [_energy(copy[0]) for copy in copies]
        low, high = min(energies), max(energies)
        energy = _fixed(low) if high - low < 2 * SAME_LEVEL else f"{_fixed(low)} to {_fixed(high)}"
        energy = "?" if level[0]["energy"] is None else energy
        rows.append(
            Row(*head, level[0]["representation"] or "?", str(len(level)), energy, _name_level(level))
        )
        head = "", ""
    return rows


def _fixed(number: float) -> str:
    return f"{round(number, 3) + 0.0:.3f}"


def _name_level(level: Level) -> str:
    """Return the names of the functions, with the shell for those that have none."""
    words = [(each["name"] or each["shell"] or "?") + ARROWS.get(each["spin"] or "", "") for each in level]
    return " ".join(dict.fromkeys(words) if len(set(words)) == 1 else words)


def _name_sites(firsts: list[Orbital]) -> str:
    if firsts[0]["atom"] is None:
        place = f"({', '.join(map(_fixed, firsts[0]['site']))})"
        return place if len(firsts) == 1 else f"{place} and {len(firsts) - 1} more"
    atoms = sorted(first["atom"] or 0 for first in firsts)
    runs = [[atom for _, atom in run] for _, run in groupby(enumerate(atoms), lambda pair: pair[1] - pair[0])]
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(ranges) > MOST_RANGES:
        return f"{firsts[0]['element']} {atoms[0]} and {len(atoms) - 1} more"
    return f"{firsts[0]['element']} {','.join(ranges)}"
