"""The functions of one site, each an orbital times a spin where that form fits, and their images."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.linalg import adjoint
from ...shells import SHELLS
from .harmonics import NAMES, members, on_shells, trace_spin, with_spin
from .labels import NAMED, Label, agree, by_shell, sort_orbitals
from .levels import align
from .lifts import Lifts
from .readings import Reading

# The spin's frame may be free to turn about an axis whose squared sine with z is below this.
ALONG_Z = 0.02


@dataclass(frozen=True, eq=False)
class Functions:
    """The functions of a site by rising energy, with spin as the fastest index."""

    vectors: np.ndarray
    """(n, n) In terms of those of the placement."""
    levels: list[slice]
    """The orbitals of each level. There are none where the functions are no orbitals times a spin."""
    representations: list[str | None]
    """Of each orbital."""
    readings: list[Reading]
    explained: bool
    free_axes: np.ndarray
    """(3, 3) The projector on the axes about which the site's symmetry lets the spin turn."""

    @property
    def spins(self) -> int:
        """The number of functions for each orbital."""
        return len(self.vectors) // len(self.representations)

    @property
    def has_shapes(self) -> bool:
        """Whether the orbitals have been read as harmonics."""
        return bool(self.readings and self.levels)

    @cached_property
    def content(self) -> np.ndarray:
        """(harmonics of its shells, orbitals) The best reading of each orbital."""
        return trace_spin(adjoint(self.readings[0].matrix) @ self.vectors, self.spins)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(16, orbitals) The same, with two shells of one l taken together."""
        return _owners(self.readings[0].shells) @ self.content

    def moved(self, lifts: Lifts, operation: int, matrix: np.ndarray) -> Functions:
        """Return the images under an operation with that matrix, and keep the axis of spin."""
        spin, turn = lifts.spins[operation], lifts.placement.group.cartesian[operation]

        def move(vectors: np.ndarray) -> np.ndarray:
            return matrix @ (vectors.conj() if lifts.reverses[operation] else vectors)

        back = {
            shells: adjoint(with_spin(on_shells(lifts.harmonics[operation], shells), spin))
            for shells in {reading.shells for reading in self.readings}
        }
        readings = [Reading(shells, move(fit) @ back[shells]) for shells, fit in self.readings]
        vectors = move(self.vectors)
        if self.levels:
            vectors = vectors @ with_spin(np.eye(len(self.representations)), adjoint(spin))
        return replace(self, vectors=vectors, readings=readings, free_axes=turn @ self.free_axes @ turn.T)

    def aligned(self, real: bool, only_to_name: bool) -> Functions:
        """Return the functions of each level that are nearest to harmonics, with positive signs."""
        if not self.has_shapes:
            return self
        content = self.content.real if real else self.content
        mixing = np.eye(content.shape[1], dtype=complex)
        for level in self.levels:
            turn = align(content[:, level])
            weights = _owners(self.readings[0].shells) @ np.abs(content[:, level] @ turn) ** 2
            if not only_to_name or (self.explained and weights.max() >= NAMED):
                mixing[level, level] = turn
        return replace(self, vectors=self.vectors @ with_spin(mixing, np.eye(self.spins)))

    def labelled(self, spinors: bool, signs: np.ndarray) -> tuple[np.ndarray, list[Label]]:
        """Return the vectors with those signs and in their final order, and their labels."""
        size, count, parts = len(self.vectors), len(self.representations), 1 + spinors
        weights = np.zeros((len(self.readings) or 1, len(NAMES), parts, size))
        for row, (shells, fit) in zip(weights, self.readings, strict=False):
            squares = np.abs(adjoint(fit) @ self.vectors) ** 2
            row[:] = np.tensordot(_owners(shells), squares.reshape(-1, parts, size), 1)
        orbital = self.explained * weights.sum(axis=2).reshape(*weights.shape[:2], count, -1).mean(axis=-1)
        names, shells_told = agree(orbital * bool(self.levels), NAMES), agree(by_shell(orbital), SHELLS)
        is_fixed = spinors and bool(self.levels) and self.free_axes[:2, :2].trace() < ALONG_Z
        spins = agree(weights.sum(axis=1) * is_fixed, ("up", "down"))
        order = list(range(count))
        if self.explained and self.levels:
            order = sort_orbitals(by_shell(orbital[0]).round(3).argmax(axis=0), names)
        places = [(n, n * self.spins + spin) for n in order for spin in range(self.spins)]
        labels = [Label(self.representations[n], shells_told[n], names[n], spins[i]) for n, i in places]
        return (self.vectors * signs.repeat(self.spins))[:, [i for _, i in places]], labels


def _owners(shells: str) -> np.ndarray:
    """Return (16, harmonics of the shells), which adds up the shells of one l."""
    return np.eye(len(NAMES))[:, members(shells)]
