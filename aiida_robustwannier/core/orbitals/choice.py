"""The choice of sites, and of the levels of modes on each, that together span the bands."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..entangled.windows import Windows
from ..numerics.linalg import adjoint, polar
from .modes import ModeFinder, Modes
from .positions import Orbit

# Moments that agree to this share are one level, which symmetry does not let us divide.
SAME_LEVEL = 1.5e-3
# For each spin, a site holds no more functions than s, p, d and f with a semicore s and p.
MOST_ON_SITE = 20
# For each spin, this many more modes are offered where the tightest need not be the right ones.
SPARE = 6
# A mode with a smaller norm at some k vanishes there by symmetry.
ABSENT = 0.02
# One search tests the independence of at most this many levels more than it has.
MOST_TESTS = 150


class Level(NamedTuple):
    """Degenerate modes on every site of an orbit."""

    moment: float
    orbit: int
    start: int
    stop: int


Choice = frozenset[Level]


class Offer:
    """The levels on a growing list of orbits, from which `size` functions are to be chosen.

    Only the first site of an orbit is solved before a level of it is tried.
    """

    def __init__(self, finder: ModeFinder, windows: Windows, size: int, spinors: bool) -> None:
        self.finder, self.windows, self.size, self.spinors = finder, windows, size, spinors
        self.orbits: list[Orbit] = []
        self.levels: list[Level] = []
        self._modes: list[list[Modes]] = []
        self._tested: dict[Choice, float] = {}

    def add(self, orbit: Orbit, wanted: int | None = None) -> int:
        """Offer the levels of an orbit, with room to choose `wanted` functions a site; return its number."""
        spins, is_entangled = 1 + self.spinors, self.size < self.windows.outer.shape[1]
        most = min(self.size // len(orbit.positions), MOST_ON_SITE * spins)
        count = (most if wanted is None else wanted) + (SPARE * spins if wanted or is_entangled else 1)
        modes = self.finder(orbit.positions[0], count)
        steps = np.diff(modes.moments) > SAME_LEVEL * np.abs(modes.moments[1:])
        # The last level may be cut, unless the bands hold no more.
        edges = [0, *(np.flatnonzero(steps) + 1).tolist(), *([len(steps) + 1] * (len(steps) + 1 < count))]
        number = len(self.orbits)
        self.levels += [Level(float(modes.moments[i]), number, i, j) for i, j in pairwise(edges)]
        self.orbits.append(orbit)
        self._modes.append([modes])
        return number

    def on_site(self, orbit: int, site: int) -> np.ndarray:
        """Return all the modes (nk, bands, modes) of one site."""
        known = self._modes[orbit]
        while len(known) <= site:
            known.append(self.finder(self.orbits[orbit].positions[len(known)], len(known[0].moments)))
        return known[site].vectors

    def choices(self, least: float, quotas: Mapping[int, int] | None = None) -> Iterator[Choice]:
        """Yield the sets of levels that fit, those on atoms and the tightest first.

        Each level must keep the norm `least` at every k once the earlier ones are projected out, and so must
        the frozen states within the whole set. `quotas` limit the functions on each site of the orbits.
        """
        order = sorted(self.levels, key=lambda level: (not self.orbits[level.orbit].atoms, level.moment))
        sizes = [(level.stop - level.start) * len(self.orbits[level.orbit].positions) for level in order]
        # Bit n of sums[i] says whether the levels from i on can add up to n.
        sums = [1]
        for size in reversed(sizes):
            sums.insert(0, sums[0] | sums[0] << size)
        budget = len(self._tested) + len(order) + MOST_TESTS
        empty = np.zeros((*self.windows.outer.shape, 0), complex)
        stack: list[tuple[int, Choice, np.ndarray]] = [(0, frozenset(), empty)]
        while stack and len(self._tested) < budget:
            index, chosen, basis = stack.pop()
            if not (missing := self.size - basis.shape[-1]):
                if self._frozen_share(basis) > least:
                    yield chosen
            elif sums[index] >> missing & 1:
                stack.append((index + 1, chosen, basis))
                level, rest = order[index], missing - sizes[index]
                more = chosen | {level}
                if rest < 0 or not sums[index + 1] >> rest & 1 or self._tested.get(more, 1) <= least:
                    continue
                if quotas is None or count_on(more, level.orbit) <= quotas[level.orbit]:
                    self._tested[more], new = self._project_out(basis, level)
                    if self._tested[more] > least:
                        stack.append((index + 1, more, np.concatenate([basis, polar(new)], axis=-1)))

    def lacking_point(self) -> int | None:
        """Return a mesh point where no state has the symmetry of one of the tightest levels on the atoms."""
        room = self.size
        for level in sorted(level for level in self.levels if self.orbits[level.orbit].atoms):
            modes = self._modes_of(level)
            if (room := room - modes.shape[-1]) < 0:
                break
            if (norms := np.linalg.svd(modes, compute_uv=False)[:, -1]).min() < ABSENT:
                return int(norms.argmin())
        return None

    def _modes_of(self, level: Level) -> np.ndarray:
        sites = range(len(self.orbits[level.orbit].positions))
        return np.concatenate(
            [self.on_site(level.orbit, s)[..., level.start : level.stop] for s in sites], -1
        )

    def _project_out(self, basis: np.ndarray, level: Level) -> tuple[float, np.ndarray]:
        """Return what a level adds to a basis, with its smallest singular value at any k."""
        new = self._modes_of(level)
        new -= basis @ (adjoint(basis) @ new)
        return _least_singular_value(adjoint(new) @ new), new

    def _frozen_share(self, basis: np.ndarray) -> float:
        frozen = self.windows.frozen[:, self.windows.frozen.any(axis=0), None]
        if not frozen.size:
            return 1.0
        rows = basis[:, self.windows.frozen.any(axis=0)] * frozen
        return _least_singular_value(rows @ adjoint(rows) + np.eye(rows.shape[1]) * ~frozen)


def count_on(choice: Choice, orbit: int) -> int:
    """Return the number of functions on each site of an orbit."""
    return len(modes_on(choice, orbit))


def modes_on(choice: Choice, orbit: int) -> Sequence[int]:
    """Return the modes that are chosen on each site of an orbit."""
    return sorted(i for level in choice if level.orbit == orbit for i in range(level.start, level.stop))


def _least_singular_value(grams: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(grams)[:, 0].min().clip(0) ** 0.5)
