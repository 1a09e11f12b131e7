"""The search for the lowest continuous minimum, over several starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .construction import construct
from .linalg import adjoint, polar, random_matrices
from .minimize import Minimizer, Minimum
from .overlaps import Overlaps
from .result import Construction
from .sites import find_sites
from .verdict import check_continuity

# Minima whose Ω agree to this share are the same for every purpose.
SAME_MINIMUM = 5e-5
# The search ends after this many starts in a row bring nothing: fewer where they all find the same
# minimum, more where they show that there are several or where topology makes several likely.
PATIENCE = 1
PATIENCE_WHEN_RUGGED = 4
MOST_STARTS = 16
# The size, in radians, of the turn that takes a symmetric start off its saddle.
NUDGE = 0.03
# Two minima share a site if its middles differ by less than this share of its extent.
SAME_PLACE = 0.2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A minimum with its verdict."""

    minimum: Minimum
    continuous: bool

    def beats(self, other: Candidate, margin: float = 0.0) -> bool:
        """Say whether this one is better. Continuity comes first, since a vortex can lower Ω."""
        if self.continuous != other.continuous:
            return self.continuous
        return self.minimum.spread < other.minimum.spread - margin * abs(other.minimum.spread)


def varied_constructions(overlaps: Overlaps, rng: np.random.Generator) -> Iterator[Construction]:
    """Yield the plain construction, then others from random k-points with the axes in random order."""
    yield construct(overlaps, rng)
    for attempt in range(1, MOST_STARTS):
        axes, start = rng.permutation(3).tolist(), int(rng.integers(overlaps.mesh.size))
        yield construct(overlaps, rng, axes=axes, start=start, homotopy=attempt % 4 == 3)


def search(
    minimizer: Minimizer,
    constructions: Iterator[Construction],
    rng: np.random.Generator,
    known: Minimum | None = None,
) -> Candidate:
    """Descend from one construction after another until the best minimum is confirmed.

    `known` is a minimum that was found beforehand, and counts as the first start.
    """
    best = judge(minimizer, known) if known else None
    idle, scattered, contracted = 0, False, True
    for number, construction in zip(range(MOST_STARTS), constructions, strict=False):
        minimizer.label = f"start {number + 1}"
        contracted &= any(stage.method != "logarithm" for stage in construction.obstructions)
        found = judge(
            minimizer, minimizer.descend(shake(construction.frame, rng, minimizer.real, hard=number > 0))
        )
        if best is None:
            best = found
            continue
        scattered |= found.beats(best, 4 * SAME_MINIMUM) or best.beats(found, 4 * SAME_MINIMUM)
        winner = _combine(minimizer, *((found, best) if found.beats(best) else (best, found)))
        best, idle = winner, 0 if winner.beats(best, SAME_MINIMUM) else idle + 1
        if best.continuous and idle >= (PATIENCE_WHEN_RUGGED if scattered or contracted else PATIENCE):
            break
    assert best is not None
    return best


def judge(minimizer: Minimizer, minimum: Minimum) -> Candidate:
    """Return a minimum with the verdict on it."""
    return Candidate(minimum, check_continuity(minimizer.overlaps, minimum.gauge, minimum.centres).continuous)


def shake(frame: np.ndarray, rng: np.random.Generator, real: bool, *, hard: bool) -> np.ndarray:
    """Turn a frame by one random matrix at every k: slightly, or with `hard` by any angle."""
    size = frame.shape[-1]
    noise = rng.standard_normal((size, size)) if real else random_matrices(rng, size, size)
    turn = noise if hard else np.eye(size) + NUDGE * (noise - adjoint(noise)) / np.sqrt(size)
    return (frame.reshape(-1, size) @ polar(turn)).reshape(frame.shape)


def _combine(minimizer: Minimizer, better: Candidate, worse: Candidate) -> Candidate:
    """Return the better minimum, improved by those sites that the worse one has got right.

    Each site falls into one of its own minima almost independently of the others, so with many
    sites no single start is likely to get them all.
    """
    ours, theirs, cell = better.minimum, worse.minimum, minimizer.overlaps.cell
    gauge, gain = ours.gauge.copy(), 0.0
    for site, twin in _shared_sites(cell, ours, theirs):
        if (saving := ours.spreads[site].sum() - theirs.spreads[twin].sum()) > 0:
            gauge[..., site], gain = theirs.gauge[..., twin], gain + saving
    if not worse.continuous or gain < SAME_MINIMUM / 2 * ours.spread:
        return better
    child = minimizer.descend(gauge, smooth=False)
    found = judge(minimizer, replace(child, history=[*ours.history, child.spread]))
    return found if found.beats(better) else better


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
            if len(site) == len(twin) and distance < SAME_PLACE * np.sqrt(first.spreads[site].mean()):
                yield site, twin
                break
