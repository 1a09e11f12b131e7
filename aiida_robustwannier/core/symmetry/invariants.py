"""Whether the bands have an operation, told from quantities that no gauge changes.

An operation with the translation t, which takes k to k′ and b to b′, gives

    E(k′) = E(k),        M(k′, b′) = exp(−i b′·t) D(k) M(k, b) D(k+b)†,

with M conjugated if it reverses time. The unknown D drop out of the trace around a loop through the zone.
Bands that fill a model's whole space would show only its positions there, so each state on the way gets the
factor exp(±iτE), which brings in the Hamiltonian.
"""

from __future__ import annotations

import numpy as np

from ..overlaps import Overlaps
from .time_reversal import has_weak_link

# In eV. Converged bands agree far better at equivalent k-points.
SAME_ENERGY = 5e-3
# Traces of equivalent loops agree to this, beside what a shift of the functions does to them.
SAME_TRACE = 1e-3
# In Å. Rounded positions and the DFT code's grid move a function off its symmetric place by less.
SHIFT = 2e-3
# In 1/eV. This τ tells levels apart that a magnet's exchange splits.
TIME = 1.0
# Bands whose links all have larger singular values do not end inside a degenerate level.
ISOLATED = 0.5
# In eV. The weight of a state falls to zero over this range, at the ends of entangled bands.
TAPER = 2.0
# A cell typed with four digits changes the shares of equivalent steps by less than this.
SAME_SHARE = 1e-2
# The operations are tried at no more than this many k-points.
SAMPLES = 64


def map_steps(overlaps: Overlaps, on_kpoints: np.ndarray) -> np.ndarray:
    """Return (n, weighty steps), the index of each turned one among these steps and then their opposites.

    It is −1 where the turned step is none of them, or has another weight.
    """
    stencil, shape = overlaps.stencil, np.array(overlaps.mesh.shape)
    steps, shares = stencil.steps[stencil.weighty], stencil.shares[stencil.weighty]
    turned = steps / shape @ on_kpoints.swapaxes(1, 2) * shape
    matches = np.abs(turned[:, :, None] - np.vstack([steps, -steps])).sum(axis=-1) < 1e-6
    matches &= np.abs(shares[:, None] - np.tile(shares, 2)) < SAME_SHARE
    return np.where(matches.any(axis=2), matches.argmax(axis=2), -1)


def measure_violations(
    overlaps: Overlaps, on_kpoints: np.ndarray, translations: np.ndarray, reverses: np.ndarray
) -> np.ndarray:
    """Return (n,), by how much the bands break operations that keep mesh and stencil; up to 1 is noise."""
    mesh, energies = overlaps.mesh, overlaps.energies
    # Multiples of the golden ratio fall on no line or plane of the mesh.
    scattered = (np.arange(SAMPLES) * (5**0.5 - 1) / 2 % 1 * mesh.size).astype(int)
    points = np.arange(mesh.size) if mesh.size <= SAMPLES else scattered
    images = mesh.locate((mesh.kpoints[points] @ on_kpoints.swapaxes(1, 2)).reshape(-1, 3))
    images = images.reshape(-1, len(points))
    converged, whole = _trust_states(overlaps)

    stencil = overlaps.stencil
    steps, sizes = stencil.steps[stencil.weighty], np.linalg.norm(stencil.vectors[stencil.weighty], axis=1)
    lengths = np.lcm.reduce(mesh.shape // np.gcd(steps, mesh.shape), axis=1)
    ahead, behind = _trace_loops(overlaps, whole, lengths)
    windings = (lengths[:, None] * steps // mesh.shape) @ on_kpoints.swapaxes(1, 2)
    expected = np.where(reverses[:, None, None], behind[:, points].conj(), ahead[:, points])
    expected *= np.exp(-2j * np.pi * windings @ translations[..., None])
    found = np.vstack([ahead, behind.conj()])[map_steps(overlaps, on_kpoints)[..., None], images[:, None]]
    # Each link turns a state's term by b·δ + τ δE. Time reversal alone owes nothing to positions or grids.
    moves = (on_kpoints != -np.eye(3)).any(axis=(1, 2)) | ~reverses | translations.round(6).any(axis=1)
    turns = lengths * (SHIFT * sizes + TIME * SAME_ENERGY) * np.sqrt(whole.sum(axis=1).max())
    violations = (np.abs(found - expected).max(axis=2) / (SAME_TRACE + moves[:, None] * turns)).max(axis=1)
    if energies is None:
        return violations
    # A supercell has thousands of operations, but they make few pairs of k-points.
    pairs, which = np.unique(points * mesh.size + images, return_inverse=True)
    start, end = np.divmod(pairs, mesh.size)
    differences = (converged[start] * np.abs(energies[end] - energies[start])).max(axis=1)[which].max(axis=1)
    differences[~moves] += _split_kramers_pairs(overlaps, converged)
    return violations + differences / SAME_ENERGY


def _trust_states(overlaps: Overlaps) -> tuple[np.ndarray, np.ndarray]:
    """Return two smooth weights (nk, bands): zero for the highest states, and wherever a level may be cut."""
    energies, ones = overlaps.energies, np.ones(overlaps.matrices.shape[1:3])
    if energies is None or (overlaps.mesh.size > 1 and not has_weak_link(overlaps, ISOLATED)):
        return ones, ones
    room = np.array([energies[:, -1].min() - energies, energies - energies[:, :1]])
    below_top, above_bottom = np.sin(np.pi / 2 * np.clip(room / TAPER, 0, 1)) ** 2
    return below_top, below_top * above_bottom


def _split_kramers_pairs(overlaps: Overlaps, converged: np.ndarray) -> float:
    """Return the splitting of spinors where k = −k. The traces can miss a magnet with light atoms."""
    energies, opposite = overlaps.energies, overlaps.mesh.opposite
    if not overlaps.spinors or energies is None or opposite is None:
        return 0.0
    splittings = (np.diff(energies) * converged[:, :-1])[:, ::2]
    return float(splittings[opposite == np.arange(len(opposite))].max(initial=0))


def _trace_loops(overlaps: Overlaps, trust: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return (2, weighty steps, nk), the trace along each from each k until it returns, for ±τ."""
    size = overlaps.mesh.size
    phases = np.exp(1j * TIME * (0 if overlaps.energies is None else overlaps.energies))
    weights = np.array([trust * phases, trust * phases.conj()])
    traces = np.empty((2, len(lengths), size), complex)
    for b, step in enumerate(np.flatnonzero(overlaps.stencil.weighty)):
        links, there = overlaps.matrices[step], overlaps.neighbours[step]
        lines = np.tile(np.arange(size), (lengths[b], 1))
        for index in range(1, lengths[b]):
            lines[index] = there[lines[index - 1]]
        lines = lines[:, lines.argmin(axis=0) == 0]
        product = weights[:, lines[0], :, None] * links[lines[0]]
        for points in lines[1:]:
            product = (product * weights[:, points, None]) @ links[points]
        traces[:, b, lines] = np.trace(product, axis1=-2, axis2=-1)[:, None]
    return traces
