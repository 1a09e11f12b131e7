"""The XSF and cube files of a function on a grid, laid out as Wannier90's keywords ask."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np
from ase import Atoms

from ..core.realspace import FIRST_POINT, Box, real_picture
from .fortran import parse_integer, split_values
from .keywords import Keywords, logical, ranges, real
from .win import format_keywords

# Cells along each periodic axis. Three hold a function whole wherever in the home cell it lies.
SUPERCELL = 3
# In cells. A cube's ends are rounded to the grid, and Wannier90's supercell ends two points early.
MARGIN = 0.2
COMPONENTS = {"up": 0, "down": 1}


@dataclass(frozen=True)
class Plot:
    """The keywords that begin with wannier_plot_, and Wannier90's defaults for most."""

    cube: bool
    numbers: list[int] | None
    supercell: list[int] | None
    radius: float
    """Of a cube, in Å. It lists the atoms within `scale` times this."""
    scale: float
    molecule: bool
    component: int | None
    signed: bool

    @classmethod
    def from_keywords(cls, parameters: Mapping[str, Any]) -> Plot:
        """Read the keywords of a .win."""
        keywords = Keywords.parse("\n".join(format_keywords(parameters)), Path("Wannier90's keywords"))

        def get(name: str, parse: Any, default: Any = None) -> Any:
            value = keywords.get(f"wannier_plot_{name}", parse)
            return default if value is None else value

        return cls(
            cube="cub" in get("format", str, ""),
            numbers=get("list", ranges),
            supercell=get("supercell", _read_supercell),
            radius=get("radius", real, 3.5),
            scale=get("scale", real, 1.0),
            molecule="mol" in get("mode", str, ""),
            component=COMPONENTS.get(get("spinor_mode", str)),
            signed=get("spinor_phase", logical, True),
        )

    def box(self, atoms: Atoms, grid: tuple[int, ...], centre: np.ndarray) -> Box:
        """Return the points at which a function is plotted: those near its centre, or a supercell."""
        middle, sizes = atoms.cell.scaled_positions(centre), np.array(grid)
        if self.cube:
            reach = self._reach(atoms)
            return Box(np.floor((middle - reach) * sizes).astype(int), np.ceil(2 * reach * sizes).astype(int))
        cells = np.array(self.supercell or np.where(atoms.pbc, SUPERCELL, 1))
        start = FIRST_POINT - cells // 2 * sizes
        if self.supercell is None:
            # Across a vacuum, further cells hold only copies, and the home cell may cut the function in two.
            start = np.where(atoms.pbc, start, np.rint((middle - 0.5) * sizes).astype(int))
        return Box(start, cells * sizes)

    def cells_for_wannier90(self, atoms: Atoms, centres: list[list[float]]) -> list[int]:
        """Return a supercell that holds each cube. Beyond its own, Wannier90 stops or plots another cell."""
        if not self.cube:
            return [SUPERCELL] * 3
        middles, reach = atoms.cell.scaled_positions(np.array(centres)), self._reach(atoms) + MARGIN
        below, above = np.ceil(reach - middles.min(axis=0)), np.ceil(reach + middles.max(axis=0))
        return np.maximum(2 * below, 2 * above - 1).astype(int).tolist()

    def write(
        self,
        path: Path,
        atoms: Atoms,
        function: np.ndarray,
        grid: tuple[int, ...],
        centre: np.ndarray,
        positive: complex = 0,
    ) -> None:
        """Write a function (components, ...) that is given in its `box`. `real_picture` takes `positive`."""
        # Importing `ase.io` takes up to half a second, which a run that plots nothing need not pay.
        from ase.io.cube import write_cube
        from ase.io.xsf import write_xsf

        values = real_picture(function, self.component, self.signed, positive)
        steps = atoms.cell[:] / np.c_[list(grid)]
        origin = self.box(atoms, grid, centre).start @ steps
        with path.open("w") as file:
            if not self.cube:
                write_xsf(
                    file, [Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=not self.molecule)]
                )
                _write_datagrid(file, values, origin, steps)
                return
            if self.molecule:
                shown, apart = (
                    atoms.copy(),
                    atoms.cell.scaled_positions(atoms.positions.mean(axis=0) - centre),
                )
                origin += np.rint(apart) @ atoms.cell[:]
            else:
                shown = _atoms_near(atoms, centre, self.scale * self.radius)
            shown.set_cell(steps * np.c_[list(values.shape)])
            write_cube(file, shown, values, origin, "A Wannier function, by aiida-robustwannier")

    def _reach(self, atoms: Atoms) -> np.ndarray:
        """Return half the edges of a cube, in cells, by Wannier90's rule."""
        return self.radius / (atoms.cell.lengths() ** 2 * atoms.cell.reciprocal().lengths())


def _read_supercell(text: str) -> list[int]:
    counts = [parse_integer(word) for word in split_values(text, 3)]
    if len(counts) not in (1, 3) or min(counts) < 1:
        raise ValueError(f"{text!r} is not one or three positive integers")
    return counts * (3 // len(counts))


def _atoms_near(atoms: Atoms, centre: np.ndarray, radius: float) -> Atoms:
    reach = np.ceil(radius * atoms.cell.reciprocal().lengths()).astype(int)
    cells = np.array(list(product(*(range(-n, n + 1) for n in reach))))
    nearest = np.rint(atoms.cell.scaled_positions(centre - atoms.positions))
    positions = atoms.positions[:, None] + (nearest[:, None] + cells) @ atoms.cell[:]
    near = np.linalg.norm(positions - centre, axis=-1) <= radius
    return Atoms(atoms.numbers[near.nonzero()[0]], positions[near])


def _write_datagrid(file: IO[str], values: np.ndarray, origin: np.ndarray, steps: np.ndarray) -> None:
    """ASE's block has another title than Wannier90's, and rounds the tails away."""
    file.write("\nBEGIN_BLOCK_DATAGRID_3D\n3D_field\nBEGIN_DATAGRID_3D_UNKNOWN\n")
    np.savetxt(file, [values.shape], "%5d")
    np.savetxt(file, [origin, *steps * (np.c_[list(values.shape)] - 1)], "%12.7f")
    flat = values.ravel(order="F")
    for piece in np.split(flat, range(6000, flat.size, 6000)):
        lines, rest = divmod(piece.size, 6)
        layout = ("%13.5e" * 6 + "\n") * lines + ("%13.5e" * rest + "\n") * bool(rest)
        file.write(layout % tuple(piece.tolist()))
    file.write("END_DATAGRID_3D\nEND_BLOCK_DATAGRID_3D\n")
