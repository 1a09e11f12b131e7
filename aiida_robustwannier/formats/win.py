"""The .win file, Wannier90's input: read as Wannier90 reads it, and written from plain values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.mesh import Mesh
from ..core.options import WINDOWS
from ..core.overlaps import Atoms
from ..core.stencil import reciprocal_cell
from .fortran import parse_integer, parse_real
from .keywords import Block, Keywords, integer, logical, ranges, real, several
from .limits import MAX_KPOINTS
from .nnkp import Nnkp, read_nnkp
from .source import PathLike, blame, quote, read_text

# In Å. Wannier90 is built with this value (CODATA 2006) unless told otherwise.
BOHR = 0.52917720859
_RANGE_KEYWORDS = ("exclude_bands", "select_projections", "wannier_plot_list", "bands_plot_project")


@dataclass(frozen=True, eq=False)
class Win:
    """What a .win says about the overlaps. `keywords` holds everything else."""

    path: Path
    cell: np.ndarray
    """(3, 3) Lattice vectors as rows, in Å."""
    mesh: Mesh
    num_wann: int
    num_bands: int
    spinors: bool
    gamma_only: bool
    exclude_bands: list[int]
    windows: dict[str, float]
    """Those of `WINDOWS` that are set, in eV."""
    keywords: Keywords

    @property
    def atoms(self) -> Atoms | None:
        """The atoms, or None where they are missing or unclear. The gauge does not depend on them."""
        try:
            (name,) = {"atoms_cart", "atoms_frac"} & set(self.keywords.blocks)
            block, axes = self.keywords.block(name) or Block(0, ""), self.cell
            if name == "atoms_cart":
                is_atom = any(map(str.isdigit, block.split_first()[0].text))
                block, scale = (block, 1.0) if is_atom else _split_unit(self.keywords, block)
                axes = scale * np.eye(3)
            rows = [several(str, 4)(row) for row in block.rows]
            positions = np.array([[parse_real(word) for word in row[1:]] for row in rows]) @ axes
        except (InputError, ValueError):
            return None
        return Atoms(tuple(row[0].capitalize() for row in rows), positions)

    def is_on(self, name: str) -> bool:
        """Return whether a switch is given, and is not plainly false."""
        return any("t" in entry.text or "f" not in entry.text for entry in self.keywords.values.get(name, ()))


def read_win(path: PathLike, nnkp: PathLike | None = None) -> Win:
    """Read a .win. Where a code links Wannier90 as a library, its .nnkp has the cell and k-points instead."""
    keywords = Keywords.parse(read_text(path), Path(path))
    num_wann, num_bands = _read_counts(keywords)
    lacking = {"unit_cell_cart", "kpoints"} - set(keywords.blocks)
    spare = read_nnkp(nnkp) if nnkp and lacking else None
    cell = spare.cell if spare and "unit_cell_cart" in lacking else _read_cell(keywords)
    mesh = _compare_mesh(keywords, spare) if spare and "kpoints" in lacking else _read_mesh(keywords)
    gamma_only = bool(keywords.get("gamma_only", logical))
    if gamma_only and mesh.size > 1:
        cause = f"gamma_only is true, but there are {mesh.size} k-points; remove it"
        raise keywords.error(cause, keywords.line_of("gamma_only"))
    windows = {name: value for name in WINDOWS if (value := keywords.get(name, real)) is not None}
    spinors = bool(keywords.get("spinors", logical))
    excluded = keywords.get("exclude_bands", ranges) or []
    return Win(Path(path), cell, mesh, num_wann, num_bands, spinors, gamma_only, excluded, windows, keywords)


def _read_counts(keywords: Keywords) -> tuple[int, int]:
    num_wann, num_bands = keywords.get("num_wann", integer), keywords.get("num_bands", integer)
    if num_wann is None:
        raise keywords.error("num_wann is missing; set it to the number of Wannier functions")
    if num_wann < 1:
        raise keywords.error(f"num_wann is {num_wann}; it must be 1 or more", keywords.line_of("num_wann"))
    if num_bands is not None and num_bands < num_wann:
        cause = f"num_bands is {num_bands}; it must be num_wann, {num_wann}, or more"
        raise keywords.error(cause, keywords.line_of("num_bands"))
    return num_wann, num_bands or num_wann


def _read_cell(keywords: Keywords) -> np.ndarray:
    block = keywords.block("unit_cell_cart")
    if block is None:
        raise keywords.error("the block unit_cell_cart is missing; add the three lattice vectors")
    start, (block, scale) = block.line, _split_unit(keywords, block)
    if len(block.rows) != 3:
        raise keywords.error(f"unit_cell_cart has {len(block.rows)} vectors; it needs three", start)
    cell = scale * keywords.vectors(block, "a lattice vector")
    with blame(keywords.path, start):
        reciprocal_cell(cell)
    return cell


def _split_unit(keywords: Keywords, block: Block) -> tuple[Block, float]:
    """Return a block without the line of its unit, and that unit in Å."""
    (line, unit), rest = block.split_first()
    if not unit or unit[0] in "+-.0123456789":
        return block, 1.0
    if ("bohr" in unit) == ("ang" in unit):
        raise keywords.error(f"the unit {quote(unit)} is neither ang nor bohr", line)
    return rest, BOHR if "bohr" in unit else 1.0


def _compare_mesh(keywords: Keywords, nnkp: Nnkp) -> Mesh:
    shape = keywords.get("mp_grid", several(parse_integer, 3))
    if shape and tuple(shape) != nnkp.mesh.shape:
        cause = f"mp_grid is {shape}, but {nnkp.path} has the mesh {list(nnkp.mesh.shape)}; correct it"
        raise keywords.error(cause, keywords.line_of("mp_grid"))
    return nnkp.mesh


def _read_mesh(keywords: Keywords) -> Mesh:
    shape, block = keywords.get("mp_grid", several(parse_integer, 3)), keywords.block("kpoints")
    if shape is None:
        raise keywords.error("mp_grid is missing; set it to the three sizes of the k-mesh")
    if min(shape) < 1 or shape[0] * shape[1] * shape[2] > MAX_KPOINTS:
        cause = f"mp_grid is {shape}; it must be three positive sizes, with {MAX_KPOINTS} points at most"
        raise keywords.error(cause, keywords.line_of("mp_grid"))
    if block is None:
        raise keywords.error("the block kpoints is missing; list the k-points in the order of the overlaps")
    kpoints = keywords.vectors(block, "a k-point")
    try:
        return Mesh.from_kpoints(kpoints, shape)
    except InputError as error:
        # The mesh counts k-points; the user needs the line of the last one that it names.
        named = re.match(r"k-points? (?:\d+ and )?(\d+)", str(error))
        line = block.entries[int(named[1]) - 1].line if named else keywords.line_of("mp_grid")
        raise keywords.error(str(error), line) from None


def format_win(
    parameters: Mapping[str, Any],
    cell: ArrayLike,
    kpoints: ArrayLike,
    atoms: Iterable[tuple[str, ArrayLike]] = (),
    blocks: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """Return the text of a .win.

    `parameters` holds the keywords, mp_grid among them; None leaves one out. `cell` and the positions in
    `atoms`, pairs of a label and a place, are Cartesian in Å. `blocks` holds the lines of further blocks.
    """
    rows = {"unit_cell_cart": format_cell(cell)}
    if sites := [f"{_format_label(label)} {_format_vector(position)}" for label, position in atoms]:
        rows["atoms_cart"] = ["ang", *sites]
    rows |= {name: list(lines) for name, lines in (blocks or {}).items() if len(lines)}
    rows["kpoints"] = format_kpoints(kpoints)
    lines = format_keywords(parameters)
    for name, content in rows.items():
        lines += ["", *format_block(name, content)]
    return "\n".join(lines) + "\n"


def format_cell(cell: ArrayLike) -> list[str]:
    """Return the rows of the block unit_cell_cart."""
    return ["ang", *map(_format_vector, np.asarray(cell, float))]


def format_kpoints(kpoints: ArrayLike) -> list[str]:
    """Return the rows of the block kpoints."""
    return [f"{x:18.14f} {y:18.14f} {z:18.14f}" for x, y, z in np.asarray(kpoints, float).tolist()]


def format_keywords(parameters: Mapping[str, Any]) -> list[str]:
    """Return a line for each keyword that has a value."""
    texts = {_check_name(name): _format_value(name.lower(), value) for name, value in parameters.items()}
    return [_check_line(f"{name} = {text}") for name, text in texts.items() if text]


def format_block(name: str, rows: Sequence[str]) -> list[str]:
    """Return the lines of a block."""
    for row in rows:
        if re.match(r"\s*(begin|end)\b", _check_line(row), re.I):
            raise InputError(f"the line {quote(row)} cannot stand inside the block {name} of a .win")
    return [f"begin {_check_name(name)}", *rows, f"end {name.lower()}"]


def _format_value(name: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return ".true." if value else ".false."
    if isinstance(value, list | tuple | range | np.ndarray):
        if name in _RANGE_KEYWORDS:
            return _format_ranges(sorted(map(int, value)))
        return " ".join(_format_value(name, item) for item in value)
    return str(value)


def _format_ranges(numbers: list[int]) -> str:
    """Wannier90 reads only so much of a line, so runs are written as ranges."""
    present = set(numbers)
    starts, ends = ([n for n in sorted(present) if n + step not in present] for step in (-1, 1))
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))


def _format_vector(vector: ArrayLike) -> str:
    return " ".join(f"{x:19.14f}" for x in np.ravel(vector))


def _format_label(label: str) -> str:
    """Keep of a label only what Fortran reads as one word, and Wannier90 as no keyword or unit."""
    word = re.sub(r"[^A-Za-z0-9_]", "_", label)[:20]
    return word if re.match(r"(?!begin|end)[a-z]", word, re.I) else f"X{word}"[:20]


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(f"{quote(name)} cannot be a keyword of a .win; use letters, digits and underscores")
    return name.lower()


def _check_line(line: str) -> str:
    if not line.isprintable() or "!" in line or "#" in line:
        raise InputError(f"{quote(line)} cannot be a line of a .win; remove line ends, '!' and '#' from it")
    return line
