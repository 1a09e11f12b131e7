"""The irreducible wedge of the zone: its k-points, their stars, and how symmetry acts on their states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import lcm
from typing import NamedTuple

import numpy as np

from ..operations import Operations

# Reduced k-points are told apart on a grid at least this fine, as pw2wannier90.x does.
RESOLUTION = 100_000
# A state whose images keep less of their weight among the bands, by this, belongs to a level that is cut.
LARGEST_LEAK = 1e-3


class Representations(NamedTuple):
    """The sparse matrices d_mn(k, h) = ⟨ψ_mk|h ψ_nk⟩, for the operations h that keep an irreducible k."""

    places: np.ndarray
    """(entries, 4) k, h, m and n, counted from zero."""
    values: np.ndarray
    """(entries,)"""


class Images(NamedTuple):
    """Some points of the zone, each as an operation applied to an irreducible k-point."""

    source: np.ndarray
    """The index of that k-point, or −1 where there is none."""
    operation: np.ndarray


@dataclass(frozen=True, eq=False)
class Wedge:
    """The irreducible k-points of one spin."""

    operations: Operations
    kpoints: np.ndarray
    """(ni, 3) Reduced."""
    num_bands: int
    representations: Representations

    @cached_property
    def leaks(self) -> np.ndarray:
        """(ni, bands) The most weight that symmetry moves from each state out of those that are kept.

        It is rounding for a converged state. The DFT code keeps arbitrary members of a level that its last
        band cuts in two; those leak much, and are not kept.
        """
        k, h, m, n = self.representations.places.T
        pairs, index = np.unique(k * len(self.operations) + h, return_inverse=True)
        weights = np.abs(self.representations.values) ** 2
        leaks = np.zeros((len(self.kpoints), self.num_bands))
        while True:
            cut = leaks > LARGEST_LEAK
            kept = np.bincount(index * self.num_bands + n, weights * ~cut[k, m], len(pairs) * self.num_bands)
            np.maximum.at(leaks, pairs // len(self.operations), 1 - kept.reshape(len(pairs), -1))
            if (cut == (leaks > LARGEST_LEAK)).all():
                return leaks

    def locate(self, points: np.ndarray, shape: tuple[int, int, int]) -> Images:
        """Return the first operation, and for it the first k-point, that makes each of the points (..., 3).

        That is the rule by which pw2wannier90.x chooses the states outside the wedge.
        """
        period = 2 * lcm(*shape)
        period *= -(-RESOLUTION // period)

        def label(kpoints: np.ndarray) -> np.ndarray:
            return np.rint(kpoints * period).astype(np.int64) % period @ (period**2, period, 1)

        stars = self.kpoints @ self.operations.on_kpoints.swapaxes(1, 2)
        known, first = np.unique(label(stars), return_index=True)
        wanted = label(points)
        place = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        operation, source = np.divmod(first[place], len(self.kpoints))
        return Images(np.where(known[place] == wanted, source, -1), operation)

    def represent(self, points: np.ndarray, operations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the different matrices d among those of some pairs (k, h), and the index of each pair's."""
        count, (k, h, m, n) = len(self.operations), self.representations.places.T
        pairs, index = np.unique(points * count + operations, return_inverse=True)
        slots = np.full(len(self.kpoints) * count, -1)
        slots[pairs] = np.arange(len(pairs))
        slot = slots[k * count + h]
        used = slot >= 0
        matrices = np.zeros((len(pairs), self.num_bands, self.num_bands), complex)
        matrices[slot[used], m[used], n[used]] = self.representations.values[used]
        return matrices, index.reshape(points.shape)
