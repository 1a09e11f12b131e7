"""The search for the lowest continuous minimum, over several starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..numerics.lbfgs import SMALLEST_VALUE
from ..overlaps import Overlaps
from ..result import Construction
from ..spread import Spread, measure_spread
from ..topology.continuity import Continuity, check_continuity
from .minimize import FINAL_TOLERANCE, Minimizer, Minimum
from .sites import find_sites

# Minima whose Ω agree to the first share are the same for every purpose. Beyond the second they differ
# by more than the turn of a site or two.
SAME_MINIMUM = 3e-5
DISTINCT_MINIMUM = 2e-4
# The search ends after this many starts in a row bring nothing: fewer where they all find the same
# minimum, more where they show that there are several or where topology makes several likely.
PATIENCE = 1
PATIENCE_WHEN_RUGGED = 4
MOST_STARTS = 16
# Two minima share a site if its middles differ by less than this share of its extent.
SAME_PLACE = 0.2
# A site whose spread is lower by less than this share only feels the turn of a neighbour.
BETTER_SITE = 1.5e-4


class Candidate(NamedTuple):
    """A minimum, with its spread in double precision and its continuity."""

    minimum: Minimum
    spread: Spread
    continuity: Continuity

    @property
    def continuous(self) -> bool:
        """Whether the gauge passed the check for vortices."""
        return self.continuity.continuous

    @property
    def value(self) -> float:
        """The objective, by which minima are ranked."""
        return self.spread.total + self.minimum.penalty

    def beats(self, other: Candidate, margin: float = 0.0) -> bool:
        """Say whether this one is better. Continuity comes first, since a vortex can lower Ω."""
        if self.continuous != other.continuous:
            return self.continuous
        return other.excess(self.value) < -margin

    def excess(self, value: float) -> float:
        """Return the share of this value by which another lies above it."""
        return (value - self.value) / max(self.value, SMALLEST_VALUE)


def judge(overlaps: Overlaps, minimum: Minimum) -> Candidate:
    """Measure and check a minimum."""
    rotated = overlaps.rotated(minimum.gauge)
    spread = measure_spread(rotated, centres=minimum.centres)
    return Candidate(minimum, spread, check_continuity(rotated, centres=spread.centres))


def search(
    minimizer: Minimizer,
    constructions: Iterator[Construction],
    rng: np.random.Generator,
    known: Minimum | None = None,
    *,
    confirm: bool = True,
) -> Candidate:
    """Descend from one construction after another until the best minimum is confirmed.

    `known` is the outcome of an earlier search, which one more start is enough to confirm. Without
    `confirm`, the first start is enough if it ends continuous.
    """
    best = _settle(minimizer, known) if known else None
    idle, scattered, contracted = 0, False, True
    starts = 1 if best and best.continuous else MOST_STARTS
    for number, construction in enumerate(islice(constructions, starts), 1):
        minimizer.label = f"start {number}"
        contracted &= any(stage.method != "logarithm" for stage in construction.obstructions)
        start = minimizer.constraint.shake(construction.frame, rng, hard=number > 1)
        if best is None:
            best = _settle(minimizer, minimizer.descend(start, tolerance=FINAL_TOLERANCE))
            if best.continuous and not confirm:
                break
            continue
        found = minimizer.descend(start)
        scattered |= abs(best.excess(found.spread + found.penalty)) > DISTINCT_MINIMUM
        winner = _improve(minimizer, best, found)
        best, idle = winner, 0 if winner.beats(best, SAME_MINIMUM) else idle + 1
        if best.continuous and idle >= (PATIENCE_WHEN_RUGGED if scattered or contracted else PATIENCE):
            break
    assert best is not None
    return best


def _settle(minimizer: Minimizer, minimum: Minimum) -> Candidate:
    return judge(minimizer.overlaps, minimizer.finish(minimum))


def _improve(minimizer: Minimizer, best: Candidate, found: Minimum) -> Candidate:
    """Return the best of the minimum so far, a new one, and their cross."""
    previous = best.minimum
    if not best.continuous or best.excess(found.spread + found.penalty) < -SAME_MINIMUM:
        candidate = _settle(minimizer, found)
        if candidate.beats(best):
            best, found = candidate, previous
    if best.continuous and not found.collapsed and (cross := _cross(minimizer, best, found)):
        candidate = _settle(minimizer, cross)
        best = candidate if candidate.beats(best) else best
    return best


def _cross(minimizer: Minimizer, best: Candidate, other: Minimum) -> Minimum | None:
    """Return the best minimum with those sites that the other has got right, if that gains anything.

    Each site falls into one of its own minima almost independently of the others, so with many
    sites no single start is likely to get them all.
    """
    ours = best.minimum
    gauge, expected = ours.gauge.copy(), best.value
    for site, twin in _shared_sites(minimizer.overlaps.cell, ours, other):
        saving = ours.spreads[site].sum() - other.spreads[twin].sum()
        if saving > BETTER_SITE * ours.spreads[site].sum():
            gauge[..., site], expected = other.gauge[..., twin], expected - saving
    if best.excess(expected) > -SAME_MINIMUM / 2:
        return None
    cross = minimizer.descend(gauge, warm_up=None, tolerance=FINAL_TOLERANCE)
    return replace(cross, history=[*ours.history, cross.spread])


def _shared_sites(
    cell: np.ndarray, first: Minimum, second: Minimum
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the functions of each site in the first minimum with those of the same site in the second."""
    inverse = np.linalg.inv(cell)

    def located(minimum: Minimum) -> list[tuple[np.ndarray, np.ndarray]]:
        sites = find_sites(cell, minimum.centres, minimum.spreads)
        gathered = minimum.centres @ inverse - sites.cells
        return [(site, gathered[site].mean(axis=0)) for site in sites.members]

    others = located(second)
    for site, middle in located(first):
        for twin, other in others:
            distance = np.linalg.norm(((middle - other + 0.5) % 1.0 - 0.5) @ cell)
            if len(site) == len(twin) and distance**2 < SAME_PLACE**2 * first.spreads[site].mean():
                yield site, twin
                break
