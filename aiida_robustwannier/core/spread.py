"""The Marzari-Vanderbilt spread and the centres, on the branch of Im ln M that follows the centres."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from .numerics.linalg import norms, widest_gap, wrap
from .overlaps import Overlaps

# The centres choose the branch and the branch moves the centres; this many rounds settle both.
BRANCH_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Spread:
    """Ω = invariant + diagonal + off_diagonal = Σ spreads, in Å², and the centres (n, 3) in Å."""

    total: float
    invariant: float
    diagonal: float
    off_diagonal: float
    spreads: np.ndarray
    centres: np.ndarray


def measure_spread(
    overlaps: Overlaps, gauge: np.ndarray | None = None, centres: np.ndarray | None = None
) -> Spread:
    """Return the spread in `gauge`, or in the gauge that the overlaps are in.

    `centres` choose the branch of the logarithm. Without them it is found from the overlaps.
    """
    rotated = overlaps if gauge is None else overlaps.rotated(gauge)
    diagonals = rotated.matrices.diagonal(axis1=-2, axis2=-1)
    centres, phases = settle_centres(rotated, diagonals, centres)
    weights = overlaps.stencil.weights
    losses = weights @ (1 - np.abs(diagonals) ** 2).mean(axis=1)
    drifts = weights @ (phases**2).mean(axis=1)
    invariant = float(weights @ (rotated.num_bands - (norms(rotated.matrices) ** 2).mean(axis=1)))
    return Spread(
        total=float(losses.sum() + drifts.sum()),
        invariant=invariant,
        diagonal=float(drifts.sum()),
        off_diagonal=float(losses.sum()) - invariant,
        spreads=losses + drifts,
        centres=centres,
    )


def settle_centres(
    overlaps: Overlaps, diagonals: np.ndarray, centres: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres (n, 3) of diagonal overlaps (nb, nk, n), and the phases Im ln M_nn + b·r_n."""
    if centres is None:
        centres = estimate_centres(overlaps, diagonals.mean(axis=1))
    angles, vectors = np.angle(diagonals), overlaps.stencil.vectors
    for _ in range(BRANCH_ROUNDS):
        phases = wrap(angles + (vectors @ centres.T)[:, None])
        shift = centre_shift(overlaps, phases.mean(axis=1))
        centres, phases = centres + shift, phases + (vectors @ shift.T)[:, None]
        if np.abs(phases).max() <= np.pi:
            break
    return centres, phases


def centre_shift(overlaps: Overlaps, mean_phases: np.ndarray) -> np.ndarray:
    """Return the move (n, 3) of the centres that best cancels the mean phases (nb, n)."""
    return -(overlaps.stencil.fit @ mean_phases).T


def estimate_centres(overlaps: Overlaps, moments: np.ndarray) -> np.ndarray:
    """Return centres (n, 3) from the means over k of M_nn (nb, n), which are ⟨exp(−ib·r)⟩.

    The phase along each reciprocal axis fixes a centre up to a vector of the supercell, so no
    choice of branch enters.
    """
    phases = overlaps.axis_routes @ np.angle(moments)
    return -(wrap(phases).T * overlaps.mesh.shape / (2 * np.pi)) @ overlaps.cell


def move_home(overlaps: Overlaps, gauge: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Translate each function to its image nearest the origin, and return the new gauge and centres.

    There |b·r| is least, so Wannier90's principal branch is most often right without guides. Along
    an axis with one k-point all images are the same function, and the centres are kept together.
    """
    periodic = np.array(overlaps.mesh.shape) > 1
    reduced = centres @ np.linalg.inv(overlaps.cell)
    cut, _ = widest_gap(2 * np.pi * reduced.T)
    middle = (cut / (2 * np.pi) + 0.75) % 1.0 - 0.25
    cells = np.rint(reduced - np.where(periodic, 0.0, middle))
    moves = np.array(list(product((0, -1, 1), repeat=3))) * periodic
    while True:
        images = (reduced - cells)[:, None] - moves
        # The rounding keeps a function that lies on a face of the cell where it is.
        best = np.linalg.norm(images * periodic @ overlaps.cell, axis=-1).round(4).argmin(axis=1)
        if not moves[best].any():
            break
        cells += moves[best]
    return translate(overlaps, gauge, centres, cells)


def translate(
    overlaps: Overlaps, gauge: np.ndarray, centres: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gauge and the centres of the functions moved back by the lattice vectors `cells` (n, 3)."""
    shifts = np.exp(2j * np.pi * overlaps.mesh.kpoints @ cells.T).astype(gauge.dtype)
    return gauge * shifts[:, None, :], centres - cells @ overlaps.cell
