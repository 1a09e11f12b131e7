"""The choice of a subspace of entangled bands, from overlaps and energies alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..construction.frame import construct
from ..localization.coarse import coarsen
from ..localization.minimize import MOST_STEPS, Minimizer, Minimum, Progress
from ..localization.objective import BRANCH_FREE
from ..localization.search import Candidate, judge
from ..numerics.lbfgs import descend
from ..numerics.linalg import adjoint, polar, random_matrices
from ..options import Options
from ..overlaps import Overlaps
from ..symmetry.time_reversal import find_time_reversal
from .joint import WithinWindows
from .subspace import Subspaces, leading, restore
from .time_reversal import without_cut_levels
from .windows import Windows, find_windows

# Sweeps from a start before the descent takes over. They settle which states are in at each k.
SWEEPS = 4
# The share of the spread left to gain at which a subspace is worth developing, can be ranked, is
# final, and shows its symmetry.
ROUGH_TOLERANCE = 1e-4
RANKING_TOLERANCE = 3e-6
FINAL_TOLERANCE = 2e-8
SYMMETRY_TOLERANCE = 1e-11
# Subspaces whose Ω agree to this share are equally good.
SAME_SUBSPACE = 3e-4
# The same on half the mesh, whose error makes up to four times as much of the turn of a site.
SAME_WHEN_COARSE = 8e-4
# The search ends when a second start finds the best subspace again, or this many in a row find worse.
PATIENCE = 3
MOST_STARTS = 8
# From this many k-points on, every second one is enough to compare the starts.
FINE_MESH = 700


def disentangle(
    overlaps: Overlaps,
    size: int,
    options: Options,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> Minimum:
    """Return the best gauge (nk, bands, size) of several starts. Its span is the subspace.

    Where none is continuous, or none has the symmetry that `options.real` asks for, the best of the
    others is returned, and localising in that subspace gives the reason.
    """
    windows = find_windows(overlaps, options, size)
    if options.real:
        windows = without_cut_levels(overlaps, windows, size)
    joint = Minimizer(overlaps, constraint=WithinWindows(windows), progress=progress)
    free = options.minimize and not options.real
    best = _search_coarsely(joint, windows, size, options, rng) if free else None
    if best is None:
        best = _search(joint, windows, size, options, rng, SAME_SUBSPACE)
        if best.continuous and free:
            best = _finish(joint, best, FINAL_TOLERANCE)
    if overlaps.gamma_only:
        projector = best.minimum.gauge @ adjoint(best.minimum.gauge)
        return replace(best.minimum, gauge=leading(windows, projector.real / 2, size).astype(complex))
    return best.minimum


def _search(
    joint: Minimizer, windows: Windows, size: int, options: Options, rng: np.random.Generator, margin: float
) -> Candidate:
    """Develop one start after another until the best Ω is found again within a share `margin`."""
    subspaces = Subspaces(joint.overlaps, windows, size)
    best, idle = None, 0
    for number, start in enumerate(islice(_starts(joint.overlaps, subspaces, rng), MOST_STARTS), 1):
        joint.label = f"subspace {number}"
        if joint.progress:
            joint.progress(f"{joint.label}: smoothing")
        found = _develop(subspaces, joint, subspaces.sweep(start, SWEEPS), options, rng)
        if best is None or found.beats(best, margin):
            best, idle = found, 0
        elif best.continuous and not best.beats(found, margin):
            return found if found.beats(best, RANKING_TOLERANCE) else best
        elif best.continuous and (idle := idle + 1) >= PATIENCE:
            break
    assert best is not None
    return best


def _search_coarsely(
    joint: Minimizer, windows: Windows, size: int, options: Options, rng: np.random.Generator
) -> Candidate | None:
    """Search on every second k-point and finish on all. None if that leads to no continuous gauge."""
    if (coarse := coarsen(joint.overlaps, FINE_MESH)) is None:
        return None
    kept = windows.at(coarse.kept)
    rough = Minimizer(coarse.overlaps, constraint=WithinWindows(kept), progress=joint.progress)
    best = _search(rough, kept, size, options, rng, SAME_WHEN_COARSE)
    if not best.continuous:
        return None
    frames = coarse.refine(best.minimum.gauge, best.spread.centres).astype(np.complex64)
    basis = leading(windows, frames @ adjoint(frames) / 2, size)
    start = basis @ polar(adjoint(basis) @ frames)
    joint.label = "the whole mesh"
    found = judge(joint.overlaps, joint.descend(start, warm_up=None, tolerance=FINAL_TOLERANCE))
    return found if found.continuous and found.minimum.converged else None


def _starts(overlaps: Overlaps, subspaces: Subspaces, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield the lowest bands of the window, and then random subspaces."""
    shape, bands = overlaps.matrices.shape[1:], overlaps.num_bands
    windows, size = subspaces.windows, subspaces.size
    yield leading(windows, np.broadcast_to(np.diag(-np.arange(bands) / bands), shape), size)
    while True:
        noise = random_matrices(rng, *shape)
        noise = noise.real if overlaps.gamma_only else noise.astype(subspaces.dtype)
        yield leading(windows, (noise + adjoint(noise)) / (4 * bands), size)


def _develop(
    subspaces: Subspaces, joint: Minimizer, basis: np.ndarray, options: Options, rng: np.random.Generator
) -> Candidate:
    """Smooth a subspace, localise in it, and then let it move again where that lowers Ω."""
    overlaps = joint.overlaps
    basis = _smooth(
        subspaces, basis, ROUGH_TOLERANCE if options.minimize and not options.real else SYMMETRY_TOLERANCE
    )
    inside = Minimizer(overlaps.rotated(basis))
    start = inside.constraint.shake(construct(inside.overlaps, rng).frame, rng, hard=False)
    within = judge(inside.overlaps, inside.descend(start, tolerance=ROUGH_TOLERANCE))
    candidates = [within._replace(minimum=replace(within.minimum, gauge=basis @ within.minimum.gauge))]
    if options.minimize:
        warm_up = None if within.continuous else BRANCH_FREE
        moved = joint.descend(candidates[0].minimum.gauge, warm_up=warm_up, tolerance=RANKING_TOLERANCE)
        candidates.append(judge(overlaps, replace(moved, history=within.minimum.history + moved.history)))
    if options.real and not overlaps.gamma_only:
        # Either subspace may have given up time reversal for a lower spread, which rules it out.
        candidates[1:] = [
            _finish(joint, candidate, SYMMETRY_TOLERANCE)
            for candidate in candidates[1:]
            if candidate.continuous
        ]
        candidates = [_require_symmetry(overlaps, candidate) for candidate in candidates]
    return candidates[0] if candidates[0].beats(candidates[-1]) else candidates[-1]


def _smooth(subspaces: Subspaces, basis: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the subspace of least Ω_I near a basis."""
    start = subspaces.evaluate(np.ascontiguousarray(basis, subspaces.dtype))
    point, _ = descend(subspaces, start, tolerance=tolerance, steps=MOST_STEPS)
    return restore(subspaces.windows, point.basis.astype(complex))


def _finish(joint: Minimizer, candidate: Candidate, tolerance: float) -> Candidate:
    finished = judge(joint.overlaps, joint.finish(candidate.minimum, tolerance))
    return finished if finished.continuous else candidate


def _require_symmetry(overlaps: Overlaps, candidate: Candidate) -> Candidate:
    square = find_time_reversal(overlaps.rotated(candidate.minimum.gauge)).square
    return (
        candidate
        if square == 1
        else candidate._replace(continuity=candidate.continuity._replace(continuous=False))
    )
