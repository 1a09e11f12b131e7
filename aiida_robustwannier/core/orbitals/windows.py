"""Windows that have the symmetry of the crystal, and windows around given orbitals."""

from __future__ import annotations

import numpy as np

from ..entangled.time_reversal import DEGENERATE
from ..entangled.windows import Windows, find_windows
from ..numerics.linalg import polar
from ..options import WINDOWS, Options, with_windows
from ..overlaps import Overlaps
from ..symmetry.space_group import SpaceGroup

# In eV. An edge that divides a level moves by no more than this.
LONGEST_NUDGE = 0.01
# The highest level overlaps the lower ones alike on equivalent links, to this, unless it is cut.
EQUIVALENT = 1e-4
# In eV. Bands that a smaller gap separates are one group, and an edge lies at most this far into a gap.
SMALLEST_GAP, INTO_GAP = 0.1, 0.5
# In eV. An edge in the midst of bands keeps this far from the state that sets it.
MARGIN = 0.05
# The shares of a state in the orbitals from which its group of bands is used, the outer window reaches to
# it, and it may be frozen.
OWN, NOTABLE, FAITHFUL = 0.5, 0.1, 0.7
# A frozen window holds at least this share of the orbitals' states.
LEAST_FROZEN = 0.05
# Orbitals without one make up this share of states, and begin within that many eV above the Fermi energy.
LEAST_FAITHFUL, HIGHEST_START = 0.25, 5.0


def nudge_edges(overlaps: Overlaps, options: Options) -> Options:
    """Return the options with each edge that noise makes divide a level moved off it, to the safe side."""
    if overlaps.energies is None:
        return options
    energies, moved = np.sort(overlaps.energies, axis=None), {}
    for name, sense in zip(WINDOWS, (-1, 1, 1, -1), strict=True):
        if (edge := getattr(options, name)) is not None:
            trials = edge + sense * np.linspace(0, LONGEST_NUDGE, 41)
            after = np.searchsorted(energies, trials)
            gaps = np.diff(energies, prepend=-np.inf, append=np.inf)[after]
            moved[name] = float(trials[gaps.clip(None, DEGENERATE / 4).argmax()])
    return with_windows(options, moved)


def symmetric_windows(overlaps: Overlaps, group: SpaceGroup, options: Options, size: int) -> Windows:
    """Return the windows without the highest level wherever the bands end inside it."""
    windows, energies = find_windows(overlaps, options, size), overlaps.energies
    if overlaps.unfolded or energies is None:
        return windows
    top = energies > energies[:, -1:] - DEGENERATE
    cut = _breaks_symmetry(overlaps, group, top)
    # Kramers' partners hide from the overlaps, but not from a count.
    if overlaps.spinors and (np.diff(energies[:, 1:-1], axis=1) < DEGENERATE).mean() > 0.3:
        cut |= top.sum(axis=1) % 2 == 1
    outer = windows.outer & ~(top & cut[:, None]) | windows.frozen
    return Windows(np.where(outer.sum(axis=1, keepdims=True) >= size, outer, windows.outer), windows.frozen)


def windows_around(
    energies: np.ndarray, allowed: np.ndarray, modes: np.ndarray, fermi: float
) -> dict[str, float] | None:
    """Return the edges of windows that hold the `modes` (nk, bands, n), or None if no bands consist of them.

    The outer window is as narrow as they allow, so that the model follows the unfrozen bands too.
    There is no frozen one where other bands run through all their energies, as the s band of copper does.
    """
    size, shares = modes.shape[-1], _shares(modes)
    own = np.flatnonzero((shares > OWN).any(axis=0))
    if not own.size:
        return None
    gaps = np.flatnonzero(energies[:, 1:].min(axis=0) - energies[:, :-1].max(axis=0) > SMALLEST_GAP) + 1
    first, stop = gaps[gaps <= own[0]].max(initial=0), gaps[gaps > own[-1]].min(initial=energies.shape[1])
    inside, shares = energies[:, first:stop], shares[:, first:stop]
    notable = inside if stop - first == size else inside[shares > NOTABLE]
    low, high = _edges(energies, notable.min(), notable.max(), outwards=True)
    outer = allowed & (energies >= low) & (energies <= high)
    if outer.sum(axis=1).min() < size:
        return None
    shares, edges = _shares(modes * outer[..., None]), {"dis_win_min": low, "dis_win_max": high}
    faithful, count = outer & (shares > FAITHFUL), size * len(energies)
    faithful &= faithful.sum(axis=1, keepdims=True) <= size
    for frozen in _runs(energies[faithful], energies[~faithful], LEAST_FROZEN * count):
        # A foreign band that is below these at one k and above at another crosses them in between.
        if not np.ptp(((shares < OWN) & (energies < frozen.min())).sum(axis=1)):
            bottom, top = _edges(energies, frozen.min(), frozen.max(), outwards=False)
            return edges | {"dis_froz_min": max(bottom, low), "dis_froz_max": min(top, high)}
    is_enough = faithful.sum() > LEAST_FAITHFUL * count
    return edges if is_enough and energies[faithful].min() < fermi + HIGHEST_START else None


def _shares(modes: np.ndarray) -> np.ndarray:
    return (np.abs(polar(modes)) ** 2).sum(axis=-1)


def _runs(wanted: np.ndarray, foreign: np.ndarray, least: float) -> list[np.ndarray]:
    """Return the sets of `least` or more `wanted` energies with no `foreign` one near, the fullest first."""
    walls = np.concatenate([[-np.inf], np.sort(foreign), [np.inf]])
    room = np.searchsorted(walls, wanted)
    clear = np.minimum(wanted - walls[room - 1], walls[room] - wanted) > MARGIN
    counts = np.bincount(room[clear], minlength=1)
    return [wanted[clear & (room == n)] for n in np.argsort(-counts, kind="stable") if counts[n] >= least]


def _edges(energies: np.ndarray, lowest: float, highest: float, *, outwards: bool) -> tuple[float, float]:
    """Return edges half way to the next states. `outwards`, they may pass some of those."""
    below = lowest - energies[energies < lowest - DEGENERATE].max(initial=-np.inf)
    above = energies[energies > highest + DEGENERATE].min(initial=np.inf) - highest
    down, up = (min(max(gap / 2, MARGIN * outwards), INTO_GAP) for gap in (below, above))
    return round(float(lowest - down), 4), round(float(highest + up), 4)


def _breaks_symmetry(overlaps: Overlaps, group: SpaceGroup, top: np.ndarray) -> np.ndarray:
    """Return the stars of k where the `top` states overlap the lower ones unequally on equivalent links."""
    mesh, there = overlaps.mesh, overlaps.neighbours
    squares = np.abs(overlaps.matrices) ** 2
    ahead = np.einsum("km,bkmn,bkn->bk", top, squares, ~top[there])
    behind = np.empty_like(ahead)
    np.put_along_axis(behind, there, np.einsum("km,bkmn,bkn->bk", ~top, squares, top[there]), axis=1)
    cut, stars = np.zeros(mesh.size, bool), []
    for turn in np.unique(group.on_kpoints, axis=0):
        stars.append(images := mesh.locate(mesh.kpoints @ turn.T))
        steps = np.rint(overlaps.stencil.steps / mesh.shape @ turn.T * mesh.shape).astype(int)
        for b in np.flatnonzero(overlaps.stencil.weighty):
            index, sign = overlaps.stencil.route(steps[b])[0]
            for given, turned in zip((ahead, behind), (ahead, behind)[::sign], strict=True):
                cut |= np.abs(turned[index, images] - given[b]) > EQUIVALENT
    return np.logical_or.reduce(cut[stars])
