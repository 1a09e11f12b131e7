"""Extended XYZ, and plain XYZ for molecules.

ASE parses the line of keys. Its reader of the atoms refuses kinds such as Fe1, and takes the last of
several structures without a word.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms

from ..formats.fortran import is_real, parse_integer, parse_real
from ..formats.source import quote
from .kinds import element_of, set_kind_names
from .lines import Lines, atom_count, build_atoms, vector

_LATTICE_REMEDY = 'write Lattice="ax ay az bx by bz cx cy cz"'
_PLAIN_COLUMNS = "species:S:1:pos:R:3"
# In order of preference: the starting moments, then those that a calculation ended with.
_MOMENT_COLUMNS = ("initial_magmoms", "magmoms", "magmom", "magnetic_moments")
_KIND_COLUMNS = ("kind_names", "kind_name", "kinds", "kind")


def parse_xyz(text: str, path: Path) -> Atoms:
    """Return the structure in the text of an XYZ file."""
    lines = Lines(text, path)
    with lines.words("the number of atoms") as words:
        count = atom_count(words[0])
    try:
        cell, pbc, columns = _parse_keys(lines.raw("the line with the lattice"))
    except ValueError as error:
        raise lines.error(str(error)) from None
    width = max(column.stop for column in columns.values())
    sites = []
    for _ in range(count):
        with lines.words(f"one of {count} atoms, in {width} columns", width) as words:
            sites.append(_parse_site({name: words[column] for name, column in columns.items()}))
    if following := lines.peek():
        with lines.words("the end of the file"):
            several = len(following) == 1 and is_real(following[0])
            raise ValueError(
                "another structure follows; keep one" if several else f"more than {count} atoms follow"
            )
    atoms = build_atoms([site["label"] for site in sites], [site["pos"] for site in sites], cell, pbc)
    if any(site["kind"] for site in sites):
        set_kind_names(atoms, [site["kind"] or site["label"] for site in sites])
    if any(np.any(site["moment"]) for site in sites):
        atoms.set_initial_magnetic_moments([site["moment"] for site in sites])
    return atoms


def _parse_keys(line: str) -> tuple[np.ndarray, np.ndarray, dict[str, slice]]:
    """Return the cell, the periodicity and the place of each column."""
    keys = {}
    if re.search(r"(lattice|properties|pbc)\s*=", line, re.I):
        # Importing `ase.io` takes a quarter of a second, which other formats need not pay.
        from ase.io.extxyz import key_val_str_to_dict

        try:
            plain = re.sub("[\u201c\u201d\u201e]", '"', line)
            keys = {key.lower(): value for key, value in key_val_str_to_dict(plain).items()}
        except (ValueError, IndexError, OverflowError, TypeError):
            raise ValueError(f"the keys in {quote(line)} cannot be read; {_LATTICE_REMEDY}") from None
    cell = np.zeros((3, 3))
    if "lattice" in keys:
        # ASE turns a value called Lattice, and no other spelling, into columns.
        numbers = np.ravel(keys["lattice"], order="F")
        if numbers.size != 9 or numbers.dtype.kind not in "if":
            raise ValueError(f"Lattice is not nine numbers; {_LATTICE_REMEDY}")
        cell = numbers.reshape(3, 3).astype(float)
    elif re.search('lattice\\s*[=:"]', line, re.I):
        raise ValueError(f"the lattice cannot be read; {_LATTICE_REMEDY}")
    return cell, _parse_pbc(keys.get("pbc", "lattice" in keys)), _parse_columns(keys.get("properties"))


def _parse_pbc(value: Any) -> np.ndarray:
    words = " ".join(map(str, np.ravel(value))).lower().split()
    if len(words) not in (1, 3) or not set(words) <= {"t", "true", "1", "f", "false", "0"}:
        raise ValueError(f'pbc is {quote(" ".join(words))}; write three of T and F, such as pbc="T T F"')
    return np.broadcast_to([word[0] in "t1" for word in words], 3)


def _parse_columns(value: Any) -> dict[str, slice]:
    fields = str(value or _PLAIN_COLUMNS).lower().split(":")
    columns, start = {}, 0
    for name, width in zip(fields[::3], fields[2::3], strict=False):
        columns[name] = slice(start, start := start + max(parse_integer(width), 1))
    position = columns.get("pos", slice(0, 0))
    if len(fields) % 3 or position.stop - position.start != 3 or not {"species", "z"} & set(columns):
        raise ValueError(f"Properties is {quote(str(value))}; it must hold {_PLAIN_COLUMNS}")
    return columns


def _parse_site(values: dict[str, list[str]]) -> dict[str, Any]:
    label = (values.get("species") or values["z"])[0]
    element = element_of(label)
    if abs(parse_real(values.get("occupancy", ["1"])[0]) - 1) > 1e-3:
        raise ValueError(f"{label} has the occupancy {values['occupancy'][0]}; build an ordered supercell")
    moment = [parse_real(word) for word in next((values[n] for n in _MOMENT_COLUMNS if n in values), ["0"])]
    if len(moment) not in (1, 3):
        raise ValueError(f"a magnetic moment has {len(moment)} components")
    kind = next((values[name][0] for name in _KIND_COLUMNS if name in values), None)
    if "tags" in values and kind is None and label.lower() == element.lower():
        kind = f"{element}{parse_integer(values['tags'][0]) or ''}"
    kind = f"{element}{kind}" if kind and kind.isdigit() else kind
    return {"label": label, "pos": vector(values["pos"]), "kind": kind, "moment": np.squeeze(moment)}
