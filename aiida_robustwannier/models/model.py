"""What all models share: a lattice, a choice of bands, and the way from a mesh to overlaps."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.errors import InputError
from ..core.mesh import Mesh, format_kpoint
from ..core.overlaps import Overlaps
from ..core.stencil import Stencil, reciprocal_cell
from ..formats.neighbours import choose_steps
from ..formats.seedname import write_seedname
from ..formats.shells import DEFAULT_SHELLS
from .states import States

# Levels closer than this share of the spectrum's width are degenerate, and their states arbitrary.
TOUCHING = 1e-9
# The steps along the axes that a chain or sheet lacks, in units of the shortest real step. Wannier90
# meets them first in its search, and they fall in no shell of the real ones.
MISSING_AXIS_STEPS = (0.9137, 0.8513)


class Model(ABC):
    """A periodic Hamiltonian in one to three dimensions, with a choice of bands."""

    waves: np.ndarray | None = None
    """(basis, d) The integers G of the basis, where it is one of plane waves."""

    def __init__(self, cell: ArrayLike, bands: int | Iterable[int], spinors: bool = False) -> None:
        self.cell = np.atleast_2d(as_numbers(cell, "the cell"))
        self.dimension = len(self.cell)
        if self.cell.shape not in ((1, 1), (2, 2), (3, 3)):
            raise InputError(f"the cell has the shape {self.cell.shape}; give d vectors of d numbers, d ≤ 3")
        reciprocal_cell(self._embed_cell())
        self.bands = _list_bands(bands)
        self.spinors = spinors

    def overlaps(self, mesh: Sequence[int], **options: Any) -> Overlaps:
        """Return the overlaps on a mesh, as the file readers do. The options are those of `states`."""
        return self.states(mesh, **options).overlaps

    def write(
        self, seedname: str | Path, mesh: Sequence[int], force: bool = False, **options: Any
    ) -> list[Path]:
        """Write the `.win`, `.mmn` and `.eig` that `gauge` and wannier90.x read, and return their paths."""
        overlaps = self.overlaps(mesh, **options)
        steps, shells = choose_steps(overlaps.cell, overlaps.mesh.shape)
        ours = overlaps.stencil
        if shells is None or len(steps) != len(ours.steps) or not all(map(ours.find, steps)):
            warnings.warn(
                f"`gauge` reads {seedname}.mmn, but wannier90.x will not choose its neighbours; "
                "leave out steps, or use a mesh with more even spacings",
                stacklevel=2,
            )
        parameters = {"search_shells": shells} if shells and shells > DEFAULT_SHELLS else {}
        return write_seedname(seedname, overlaps, force=force, parameters=parameters)

    def states(
        self,
        mesh: Sequence[int],
        *,
        shift: ArrayLike = (),
        seed: int = 0,
        steps: ArrayLike | None = None,
        isolated: bool = True,
    ) -> States:
        """Diagonalise the model on a mesh, moved from Γ by `shift` steps.

        Each state gets a random phase from `seed`. The neighbours are those of Wannier90 unless `steps`
        lists others. Bands that touch the rest are refused unless `isolated` is false.
        """
        grid = self._make_mesh(mesh, shift)
        cell = self._embed_cell(grid.shape)
        stencil = Stencil.from_steps(
            cell, grid.shape, choose_steps(cell, grid.shape)[0] if steps is None else steps
        )
        levels, vectors = self._solve(grid)
        gap = self._measure_gap(levels, grid, isolated)
        vectors *= np.exp(2j * np.pi * np.random.default_rng(seed).random((grid.size, 1, len(self.bands))))
        matrices = np.array([self._overlap(vectors, grid, step) for step in stencil.steps])
        return States(
            self, Overlaps(cell, grid, stencil, matrices, levels[:, self.bands], self.spinors), vectors, gap
        )

    @abstractmethod
    def _solve(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        """Return the levels, at least to the first above the chosen bands, and the chosen states."""

    @abstractmethod
    def _overlap(self, vectors: np.ndarray, mesh: Mesh, step: np.ndarray) -> np.ndarray:
        """Return (nk, bands, bands), M(k, b) for one step."""

    @abstractmethod
    def gaussians(self, kpoints: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
        """Return (nk, basis, functions), the Bloch sums of normalised Gaussians."""

    def _make_mesh(self, mesh: Sequence[int], shift: ArrayLike) -> Mesh:
        sizes, moves = as_numbers(mesh, "the mesh").ravel(), as_numbers(shift, "the shift").ravel()
        d = self.dimension
        if max(len(sizes), len(moves)) > 3 or (sizes[d:] != 1).any() or moves[d:].any():
            raise InputError(f"the mesh {mesh} or its shift has more axes than the model, which has {d}")
        # A sheet may be given in a cell of three vectors, so the third size may be left out.
        if len(sizes) < min(d, 2):
            raise InputError(f"the mesh {mesh} needs a number of points for each of the model's {d} axes")
        shape = [*sizes.tolist(), 1, 1][:3]
        return Mesh.regular(shape, np.pad(moves, (0, 3 - len(moves))))

    def _embed_cell(self, shape: tuple[int, int, int] = (1, 1, 1)) -> np.ndarray:
        """Return the cell in three dimensions. The lengths of the added axes change no result."""
        d = self.dimension
        cell = np.eye(3) * max(np.abs(self.cell).max(), 1e-3)
        cell[:d, :d] = self.cell
        shortest = (np.linalg.norm(reciprocal_cell(cell), axis=1) / shape)[:d].min()
        for axis, share in zip(range(d, 3), MISSING_AXIS_STEPS, strict=False):
            cell[axis, axis] = 2 * np.pi / (share * shortest)
        return cell

    def _measure_gap(self, levels: np.ndarray, mesh: Mesh, isolated: bool) -> float:
        borders = np.flatnonzero(np.diff(np.isin(np.arange(levels.shape[1]), self.bands)))
        if not borders.size:
            return np.inf
        gaps = np.diff(levels, axis=1)[:, borders]
        point, border = np.unravel_index(gaps.argmin(), gaps.shape)
        if isolated and gaps.min() <= TOUCHING * np.ptp(levels):
            raise InputError(
                f"bands {borders[border]} and {borders[border] + 1} (counted from 0) touch at "
                f"k = {format_kpoint(mesh.kpoints[point])}; take both or neither, or pass isolated=False "
                "and ask for fewer functions than bands"
            )
        return float(gaps.min())


def _list_bands(bands: int | Iterable[int]) -> np.ndarray:
    chosen = list(range(int(bands)) if isinstance(bands, Integral) else np.ravel(np.array(bands, object)))
    if not chosen or not all(isinstance(n, Integral) and int(n) >= 0 for n in chosen):
        raise InputError(f"bands is {bands!r}; give the number of lowest bands, or their indices from 0")
    return np.unique(np.array(chosen, int))
