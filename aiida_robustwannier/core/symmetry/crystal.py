"""The symmetry of the atoms alone, from spglib: operations, exact positions and Wyckoff letters."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..overlaps import Atoms

# In Å. Coordinates with five digits lie well within this, and a distortion that matters lies well outside.
SAME_PLACE = 1e-3
# In Å, for a structure whose symmetry is exact.
EXACT = 1e-6
# spglib is asked this often for a letter before it counts as unknown. Two calls nearly always do.
ATTEMPTS = 8


class Crystal:
    """Labelled atoms in a cell, with their operations x → S x + t on reduced columns, the identity first.

    Where spglib finds no group, as for atoms that coincide, `known` is false and the identity is alone.
    """

    def __init__(self, cell: np.ndarray, atoms: Atoms) -> None:
        self._cell, self._positions = cell, atoms.positions @ np.linalg.inv(cell)
        self._kinds = np.array([atoms.symbols.index(symbol) for symbol in atoms.symbols], int)
        self._dataset = _ask_spglib(cell, self._positions, self._kinds, SAME_PLACE)
        self._letters: dict[bytes, str | None] = {}
        self.known = self._dataset is not None
        self.rotations, self.translations = np.eye(3, dtype=int)[None], np.zeros((1, 3))
        if self.known:
            rotations, translations = self._dataset.rotations.astype(int), self._dataset.translations
            translations = translations - np.floor(translations + 1e-9)
            turns = (rotations != np.eye(3)).any(axis=(1, 2))
            order = np.argsort(turns | (np.abs(translations) > 1e-9).any(axis=1), kind="stable")
            self.rotations, self.translations = rotations[order], translations[order]

    @cached_property
    def cell(self) -> np.ndarray:
        """(3, 3) The cell, strained without a turn so that the operations keep it exactly."""
        metric = (self.rotations.swapaxes(1, 2) @ self._cell @ self._cell.T @ self.rotations).mean(axis=0)
        inverse = np.linalg.inv(self._cell)
        squares, axes = np.linalg.eigh(inverse @ metric @ inverse.T)
        return self._cell @ (axes * np.sqrt(squares)) @ axes.T

    @cached_property
    def positions(self) -> np.ndarray:
        """(atoms, 3) The reduced positions, each moved a little so that the operations keep them exactly."""
        positions, done = self._positions.copy(), np.zeros(len(self._kinds), bool)
        for atom, kind in enumerate(self._kinds if self.known else ()):
            if done[atom]:
                continue
            peers = np.flatnonzero(self._kinds == kind)
            images = self.rotations @ self._positions[atom] + self.translations
            misses = _wrapped(self._positions[peers] - images[:, None])
            nearest = np.linalg.norm(misses @ self._cell, axis=2).argmin(axis=1)
            miss, reached = misses[np.arange(len(images)), nearest], peers[nearest]
            move = np.linalg.solve(self.rotations, miss[..., None]).mean(axis=0)[:, 0]
            positions[reached], done[reached] = self._positions[reached] - miss + self.rotations @ move, True
        return positions

    def wyckoff(self, position: ArrayLike) -> str | None:
        """Return the letter of a reduced position, in the setting that spglib chose for the atoms."""
        if not self.known:
            return None
        standard = self._dataset.transformation_matrix @ np.asarray(position) + self._dataset.origin_shift
        orbit = self._orbit(standard)
        key = np.unique(np.rint(orbit * 1e5).astype(int) % 10**5, axis=0).tobytes()
        if key not in self._letters:
            self._letters[key] = self._probe(orbit[0])
        return self._letters[key]

    @cached_property
    def _standard_operations(self) -> tuple[np.ndarray, np.ndarray]:
        import spglib

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            found: Any = spglib.get_symmetry_from_database(self._dataset.hall_number)
        return found["rotations"], found["translations"]

    def _orbit(self, point: np.ndarray) -> np.ndarray:
        """Return the images in the standard cell of a point, once it is moved on to any symmetry nearby."""
        (rotations, translations), cell = self._standard_operations, self._dataset.std_lattice
        for _ in range(3):  # A move on to one mirror can bring the next within reach.
            moves = _wrapped(rotations @ point + translations - point)
            point = point + moves[np.linalg.norm(moves @ cell, axis=1) < 4 * SAME_PLACE].mean(axis=0)
        images = rotations @ point + translations
        same = np.linalg.norm(_wrapped(images[:, None] - images) @ cell, axis=2) < SAME_PLACE
        return images[same.argmax(axis=1) == np.arange(len(images))]

    def _probe(self, point: np.ndarray) -> str | None:
        """Return the letter of a point of the standard cell, by putting atoms of a new kind on its orbit.

        With them spglib may choose another origin or other axes, which permutes the letters. The point that
        has these coordinates in that setting is then probed as well.
        """
        crystal = self._dataset
        positions, kinds, probe = crystal.std_positions, crystal.std_types, point
        for _ in range(ATTEMPTS):
            orbit = self._orbit(probe)
            positions = np.vstack([positions, orbit])
            kinds = np.append(kinds, np.full(len(orbit), kinds.max() + 1))
            found = _ask_spglib(crystal.std_lattice, positions, kinds, EXACT)
            if found is None or found.hall_number != crystal.hall_number:
                return None
            probe = np.linalg.solve(found.transformation_matrix, point - found.origin_shift)
            distances = np.linalg.norm(_wrapped(positions - probe) @ crystal.std_lattice, axis=1)
            if distances.min() < SAME_PLACE:
                return str(found.wyckoffs[distances.argmin()])
        return None


def _wrapped(vectors: np.ndarray) -> np.ndarray:
    return vectors - np.rint(vectors)


def _ask_spglib(cell: np.ndarray, positions: np.ndarray, kinds: np.ndarray, tolerance: float) -> Any:
    """Return spglib's dataset, or None. Its versions report a failure in different ways."""
    import spglib

    if not len(positions) or not (np.abs(positions) < 1e6).all():
        return None
    structure: Any = (cell, positions, kinds)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            return spglib.get_symmetry_dataset(structure, symprec=tolerance)
        except spglib.SpglibError:
            return None
