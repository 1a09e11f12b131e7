"""Time reversal, recovered from the overlaps.

If T maps the bands at k to those at −k, T u(k) = u(−k) B(k), the sewing matrices B obey

    M(−k, −b) B(k+b) = B(k) conj M(k, b),        B(−k) = T² B(k)ᵀ.

Transport along a spanning tree leaves one unknown matrix, and every link is a linear condition on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import adjoint, norms, random_matrices
from ..overlaps import Overlaps
from ..transport import transport, walk
from .intertwiner import Intertwiners

# The symmetry holds below this residual. Converged DFT runs and files with five decimals stay under
# a tenth of it, and a Haldane phase of 0.001 is well above.
TOLERANCE = 1e-3
# A residual below this is the noise of the data, so no other choice is worth trying.
NOISE = 1e-4
# Residuals this many times apart do not differ by noise, so a less preferred choice must gain as much.
CLEAR_FACTOR = 10.0
# The conditions of all links are folded into this many random combinations.
COMBINATIONS = 4
# Transport through an overlap with a smaller singular value turns noise into a false violation.
WEAK_LINK = 0.05
# In eV. Noise in the sewing matrices times a band width stays below this.
SAME_HAMILTONIAN = 5e-3


class TimeReversal(NamedTuple):
    """What the overlaps say about time reversal."""

    square: int | None
    """T², which is 1 or −1; 0 where the symmetry is broken; None where the mesh cannot tell."""
    sewing: np.ndarray | None = None
    """(nk, bands, bands) B(k) in the gauge of the overlaps, where the symmetry holds."""
    residual: float | None = None
    """The largest violation on any link, as a root mean square over the bands. Where it is ten times the
    tolerance or more, this may be only a lower bound."""


def find_time_reversal(overlaps: Overlaps) -> TimeReversal:
    """Return the time reversal of overlaps in any gauge.

    Where several fit, the square is −1 for spinors and 1 otherwise, and one that also keeps the
    energies is taken first, since only that one makes the Hamiltonian real.
    """
    if overlaps.mesh.opposite is None:
        return TimeReversal(None)
    mirror = _mirror(overlaps)
    if overlaps.gamma_only:
        identity = np.eye(overlaps.num_bands, dtype=complex)[None]
        return TimeReversal(1, identity, _residual(overlaps, mirror, identity))
    # The norms are the same in every gauge, and settle most broken cases at no cost.
    mismatch = np.abs(norms(overlaps.matrices) - norms(mirror.matrices)).max() / np.sqrt(overlaps.num_bands)
    if mismatch > CLEAR_FACTOR * TOLERANCE:
        return TimeReversal(0, residual=float(mismatch))
    best, lowest = TimeReversal(0), np.inf
    for square, sewing in _candidates(overlaps, mirror):
        reflected = square * sewing[overlaps.mesh.opposite].swapaxes(1, 2)
        residual = max(
            _largest(sewing - reflected) / 2, _residual(overlaps, mirror, (sewing + reflected) / 2)
        )
        if residual < (lowest / CLEAR_FACTOR if best.square else TOLERANCE):
            best, lowest = TimeReversal(square, (sewing + reflected) / 2, residual), residual
        elif not best.square:
            lowest = min(lowest, residual)
        if lowest < NOISE:
            break
    if best.square:
        return best
    doubtful = mismatch < TOLERANCE and has_weak_link(overlaps, WEAK_LINK)
    return TimeReversal(None if doubtful else 0, residual=lowest)


def list_doubts(overlaps: Overlaps, found: TimeReversal, real: bool) -> Iterator[str]:
    """Yield warnings on the finding, and with `real` on how real the functions and their Hamiltonian are."""
    residual, energies = found.residual or 0.0, overlaps.energies
    if found.square == 0 and residual < CLEAR_FACTOR * TOLERANCE:
        yield (
            f"Time reversal is broken by only {residual:.0e}, which poorly converged wavefunctions can cause "
            "too; if the system is not magnetic, converge them further."
        )
    if not real or found.sewing is None:
        return
    if residual > NOISE:
        yield (
            f"The overlaps keep time reversal only to {residual:.0e}, so the functions are no more real than "
            "that; converge the wavefunctions further."
        )
    if energies is not None:
        differences = energies[np.asarray(overlaps.mesh.opposite)][:, :, None] - energies[:, None]
        if (violation := np.abs(differences * found.sewing).max()) > SAME_HAMILTONIAN:
            yield (
                f"The functions are real but their Hamiltonian is not: the energies break time reversal by "
                f"{violation:.2g} eV."
            )


def has_weak_link(overlaps: Overlaps, least: float) -> bool:
    """Say whether an overlap on the way along a periodic axis has a singular value below `least`."""
    periodic = np.array(overlaps.mesh.shape) > 1
    for index in np.flatnonzero(overlaps.axis_routes[periodic].any(axis=0)):
        links = overlaps.matrices[index]
        try:
            np.linalg.cholesky(adjoint(links) @ links - least**2 * np.eye(overlaps.num_bands))
        except np.linalg.LinAlgError:
            return True
    return False


def _mirror(overlaps: Overlaps) -> Overlaps:
    """Return the overlaps of the time-reversed states, conj M(−k, −b) = M(−k−b, b)ᵀ."""
    opposite = np.asarray(overlaps.mesh.opposite)
    steps = np.arange(len(overlaps.matrices))[:, None]
    matrices = overlaps.matrices.swapaxes(-1, -2)[steps, opposite[overlaps.neighbours]]
    energies = None if overlaps.energies is None else overlaps.energies[opposite]
    return replace(overlaps, matrices=np.ascontiguousarray(matrices), energies=energies)


def _candidates(overlaps: Overlaps, mirror: Overlaps) -> Iterator[tuple[int, np.ndarray]]:
    """Yield squares with the sewing matrices that fit them best, the preferred ones first."""
    frame, mirror_frame = _tree_frame(overlaps), _tree_frame(mirror)
    left, right = _combine(mirror, mirror_frame), _combine(overlaps, frame)
    # Without energies the two lists of conditions are the same.
    counts = sorted({len(left), COMBINATIONS}, reverse=True)
    solvers: dict[int, Intertwiners] = {}
    image = np.asarray(overlaps.mesh.opposite)[0]
    for square in (-1, 1) if overlaps.spinors else (1, -1):
        if square == -1 and overlaps.num_bands % 2:
            continue
        for count in counts:
            if count not in solvers:
                solvers[count] = Intertwiners(left[:count], right[:count])
            root = solvers[count].unitary(square * frame[image].conj(), mirror_frame[image].T)
            yield square, (mirror_frame @ root @ adjoint(frame)).conj()


def _tree_frame(overlaps: Overlaps) -> np.ndarray:
    """Return (nk, bands, bands), the identity at the first point carried along each axis in turn."""
    points, frames = np.array(0), np.eye(overlaps.num_bands, dtype=complex)
    for step, size in zip(np.eye(3, dtype=int), overlaps.mesh.shape, strict=True):
        if size > 1:
            frames = transport(overlaps, frames, points, step, size - 1)
            points = walk(overlaps, points, step, size - 1)
    frame = np.empty(overlaps.matrices.shape[1:], complex)
    frame[points] = frames
    return frame


def _combine(overlaps: Overlaps, frame: np.ndarray) -> np.ndarray:
    """Return random combinations of all overlaps in `frame`, and then one of the Hamiltonians if known.

    The coefficients are the same in every call, so that both sides of the condition share them.
    """
    rng = np.random.default_rng(0)
    inverse, size = adjoint(frame), len(frame)
    combinations = np.zeros((COMBINATIONS, *frame.shape[1:]), complex)
    for links, there in zip(overlaps.matrices, overlaps.neighbours, strict=True):
        coefficients = random_matrices(rng, COMBINATIONS, size) / np.sqrt(overlaps.neighbours.size)
        combinations += np.tensordot(coefficients, inverse @ links @ frame[there], 1)
    if overlaps.energies is None or not (width := np.ptp(overlaps.energies)) > 0:
        return combinations
    levels = (overlaps.energies - overlaps.energies.mean()) / width
    scaled = frame * (levels * random_matrices(rng, size, 1) / np.sqrt(size))[:, :, None]
    return np.concatenate([combinations, [np.tensordot(frame.conj(), scaled, ((0, 1), (0, 1)))]])


def _residual(overlaps: Overlaps, mirror: Overlaps, sewing: np.ndarray) -> float:
    """Return the largest violation by sewing matrices that have a square; mirrored links then agree."""
    opposite, conjugate = np.asarray(overlaps.mesh.opposite), sewing.conj()
    violations = []
    for links, mirrored, there in zip(overlaps.matrices, mirror.matrices, overlaps.neighbours, strict=True):
        half = np.flatnonzero(np.arange(len(there)) <= opposite[there])
        violations.append(_largest(mirrored[half] @ conjugate[there[half]] - conjugate[half] @ links[half]))
    return max(violations)


def _largest(differences: np.ndarray) -> float:
    return float(norms(differences).max() / np.sqrt(differences.shape[-1]))
