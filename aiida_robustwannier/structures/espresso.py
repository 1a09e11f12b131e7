"""The structure in a pw.x input. ASE reads no `ibrav`, and gives all kinds of an element one moment."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from ase import Atoms

from ..formats.fortran import is_real, parse_integer, parse_real
from ..formats.source import file_error, quote
from .bravais import bravais_cell
from .kinds import element_of
from .lines import Lines, atom_count, build_atoms, vector

# In Å, as Quantum ESPRESSO has it (CODATA 2018).
BOHR = 0.529177210903
# A starting_magnetization is a share of the valence electrons, of which magnetic atoms have about ten.
TYPICAL_VALENCE = 10
_SYSTEM = re.compile(r"""&system\b((?:'[^'\n]*'|"[^"\n]*"|[^'"/&])*)(?:/|&end)""", re.I)
_NAME = re.compile(r"([a-z]\w*)\s*(?:\(([^()]*)\))?\s*=")
_ARRAYS = ("celldm", "starting_magnetization", "angle1", "angle2")
_PERIODIC_AXES = {
    "2d": 2,
    "esm": 2,
    "mt": 0,
    "m-t": 0,
    "mp": 0,
    "m-p": 0,
    "martyna-tuckerman": 0,
    "makov-payne": 0,
}


class _System:
    """The namelist &SYSTEM."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        match = _SYSTEM.search(re.sub(r"!.*", "", text))
        if not match:
            raise file_error(path, "the namelist &SYSTEM is missing or has no closing /")
        _, *parts = _NAME.split(match[1].lower())
        self.values: dict[str, str] = {}
        for name, index, value in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            words = value.replace(",", " ").split()
            if name in _ARRAYS and re.fullmatch(r"\s*[0-9]{1,3}\s*(:.*)?", index or "1"):
                first = int((index or "1").partition(":")[0])
                self.values |= {f"{name}({n})": word for n, word in enumerate(words, first)}
            elif words:
                self.values[name] = " ".join(words).strip("'\"")

    def number(self, name: str) -> float:
        """Return a number, which is zero where it is not given."""
        try:
            return parse_real(self.values.get(name, "0"))
        except ValueError as error:
            raise file_error(self.path, f"{name} in &SYSTEM cannot be read: {error}") from None

    def count(self, name: str) -> int:
        """Return a count that must be given."""
        try:
            return atom_count(self.values.get(name, ""))
        except ValueError as error:
            raise file_error(self.path, f"{name} in &SYSTEM is missing or wrong: {error}") from None


def parse_espresso(text: str, path: Path) -> Atoms:
    """Return the structure in the text of a pw.x input, with its kinds and starting magnetisation."""
    system = _System(text, path)
    if system.number("space_group") or system.number("tot_charge"):
        name = "space_group" if system.number("space_group") else "tot_charge"
        remedy = "list all atoms, or give a CIF" if name == "space_group" else "only neutral cells are"
        raise file_error(path, f"{name} is not supported; {remedy}")
    cell, alat = _read_cell(system, text)
    lines, unit = _find_card(text, path, "atomic_positions")
    scales = {"crystal": cell, "angstrom": np.eye(3), "bohr": BOHR * np.eye(3), "alat": alat * np.eye(3)}
    if (unit or "alat") not in scales:
        raise lines.error(f"the unit {quote(unit)} is not supported; use one of {', '.join(scales)}")
    labels, positions = [], []
    for _ in range(system.count("nat")):
        with lines.words(f"one of nat = {system.count('nat')} atoms", 4) as words:
            element_of(words[0])
            labels.append(words[0])
            positions.append(vector(words[1:], _parse_fraction))
    if len(lines.peek()) >= 4 and is_real(lines.peek()[3].partition("/")[0]):
        raise lines.error(f"more atoms follow than nat = {len(labels)}; correct nat")
    pbc = np.arange(3) < _PERIODIC_AXES.get(system.values.get("assume_isolated", ""), 3)
    atoms = build_atoms(labels, np.reshape(positions, (-1, 3)) @ scales[unit or "alat"], cell, pbc)
    if (moments := _read_moments(system, text, labels)).any():
        atoms.set_initial_magnetic_moments(moments)
    return atoms


def _find_card(text: str, path: Path, name: str) -> tuple[Lines, str]:
    """Return a cursor below the title of a card, and the title's option."""
    matches = list(re.finditer(rf"^[ \t]*{name}\b([^!#\n]*)", text, re.I | re.M))
    if len(matches) != 1:
        raise file_error(path, f"the card {name.upper()} occurs {len(matches)} times; it must occur once")
    lines = Lines(text, path, "!#")
    lines.number = text.count("\n", 0, matches[0].start()) + 1
    return lines, matches[0][1].strip(" \t{}()").lower()


def _read_cell(system: _System, text: str) -> tuple[np.ndarray, float]:
    """Return the cell and the length `alat`, in Å."""
    if "ibrav" not in system.values or (system.number("a") and system.number("celldm(1)")):
        raise file_error(system.path, "&SYSTEM must give ibrav, and at most one of A and celldm(1)")
    alat = system.number("a") or BOHR * system.number("celldm(1)")
    if system.number("ibrav"):
        return alat * _bravais_cell(system), alat
    lines, unit = _find_card(text, system.path, "cell_parameters")
    # pw.x prints a relaxed cell with its unit in the title: (alat= 10.2).
    if printed := re.fullmatch(r"alat\s*=\s*([0-9]+\.?[0-9]*)", unit):
        unit, alat = "alat", alat or BOHR * float(printed[1])
    scale = {"angstrom": 1.0, "bohr": BOHR, "alat": alat, "": alat or BOHR}.get(unit)
    if not scale or (alat and unit in ("angstrom", "bohr")):
        raise lines.error("give the cell in angstrom or bohr, or else in alat with A or celldm(1)")
    cell = scale * lines.cell()
    return cell, alat or float(np.linalg.norm(cell[0]))


def _bravais_cell(system: _System) -> np.ndarray:
    """Return the cell of a non-zero ibrav in units of `alat`."""
    celldm = [system.number(f"celldm({n})") for n in range(2, 7)]
    if a := system.number("a"):
        b, c, ab, ac, bc = (system.number(name) for name in ("b", "c", "cosab", "cosac", "cosbc"))
        celldm = [b / a, c / a, bc if system.number("ibrav") == 14 else ab, ac, ab]
    try:
        if max(a, system.number("celldm(1)")) <= 0:
            raise ValueError("A or celldm(1) must be given, and be positive")
        return bravais_cell(parse_integer(system.values["ibrav"]), celldm)
    except ValueError as error:
        raise file_error(system.path, f"ibrav and its lengths and angles give no cell: {error}") from None


def _parse_fraction(word: str) -> float:
    above, slash, below = word.partition("/")
    if slash and not parse_real(below):
        raise ValueError(f"{quote(word)} divides by zero")
    return parse_real(above) / parse_real(below) if slash else parse_real(word)


def _read_moments(system: _System, text: str, labels: list[str]) -> np.ndarray:
    """Return a moment for each atom, (atoms,) or (atoms, 3). Only its sign and direction are exact."""
    noncollinear = system.values.get("noncolin", "f").lstrip(".").startswith("t")
    if not noncollinear and system.number("nspin") < 2:
        return np.zeros(len(labels))
    lines, _ = _find_card(text, system.path, "atomic_species")
    moments = {}
    for n in range(1, system.count("ntyp") + 1):
        with lines.words("a species, its mass and its pseudopotential", 3) as words:
            polar, azimuth = (np.radians(system.number(f"angle{i}({n})")) for i in (1, 2))
            direction = np.array(
                [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
            )
            size = system.number(f"starting_magnetization({n})")
            moments[words[0].lower()] = size * direction if noncollinear else size
    if unknown := [label for label in labels if label.lower() not in moments]:
        raise file_error(system.path, f"the atom {quote(unknown[0])} is not in ATOMIC_SPECIES; add it")
    values = np.array([moments[label.lower()] for label in labels])
    if system.number("tot_magnetization") and not values.any():
        return np.full(len(labels), system.number("tot_magnetization") / max(len(labels), 1))
    # Recent versions of pw.x take numbers above one as Bohr magnetons.
    return values * (TYPICAL_VALENCE if np.abs(values).max(initial=0) <= 1 else 1)
