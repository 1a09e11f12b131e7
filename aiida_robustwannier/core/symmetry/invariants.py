"""Whether the bands have an operation, told from quantities that no gauge changes.

An operation with the translation t, which takes k to k′ and b to b′, gives

    E(k′) = E(k),        M(k′, b′) = exp(−i b′·t) D(k) M(k, b) D(k+b)†,

with M conjugated if it reverses time. The unknown D drop out of the trace around a loop through the zone.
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
# Bands whose links all have larger singular values do not end inside a degenerate level.
ISOLATED = 0.5
# In eV. The weight of a state falls to zero over this range, at the ends of entangled bands.
TAPER = 3.0
# The operations are tried at no more than this many k-points.
SAMPLES = 64


def map_steps(overlaps: Overlaps, on_kpoints: np.ndarray) -> np.ndarray:
    """Return (n, nb), the index of each turned step among the steps and then their opposites.

    It is −1 where the turned step is none of them, or has another weight.
    """
    stencil, shape = overlaps.stencil, np.array(overlaps.mesh.shape)
    turned = stencil.steps / shape @ on_kpoints.swapaxes(1, 2) * shape
    matches = np.abs(turned[:, :, None] - np.vstack([stencil.steps, -stencil.steps])).sum(axis=-1) < 1e-6
    # A cell typed with four digits splits the weights of a shell by less than this.
    matches &= np.abs(stencil.weights[:, None] - np.tile(stencil.weights, 2)) < 1e-2 * stencil.weights.max()
    return np.where(matches.any(axis=2), matches.argmax(axis=2), -1)


def measure_violations(
    overlaps: Overlaps, on_kpoints: np.ndarray, translations: np.ndarray, reverses: np.ndarray
) -> np.ndarray:
    """Return (n,), by how much the bands break operations that keep mesh and stencil; up to 1 is noise."""
    mesh, steps, shape = overlaps.mesh, overlaps.stencil.steps, np.array(overlaps.mesh.shape)
    # Multiples of the golden ratio fall on no line or plane of the mesh.
    scattered = (np.arange(SAMPLES) * (5**0.5 - 1) / 2 % 1 * mesh.size).astype(int)
    points = np.arange(mesh.size) if mesh.size <= SAMPLES else scattered
    offsets = np.rint((mesh.kpoints[points] @ on_kpoints.swapaxes(1, 2) - mesh.origin) * shape).astype(int)
    images = np.ravel_multi_index(tuple(np.moveaxis(offsets, -1, 0)), mesh.shape, mode="wrap")

    weights = _weigh_states(overlaps)
    lengths = np.lcm.reduce(shape // np.gcd(steps, shape), axis=1)
    traces = np.array([_trace_loops(overlaps, weights, b, length) for b, length in enumerate(lengths)])
    windings = (lengths[:, None] * steps // shape) @ on_kpoints.swapaxes(1, 2)
    phases = np.exp(-2j * np.pi * windings @ translations[..., None])
    expected = phases * np.where(reverses[:, None, None], traces[:, points].conj(), traces[:, points])
    found = np.vstack([traces, traces.conj()])[map_steps(overlaps, on_kpoints)[..., None], images[:, None]]
    # A shift by δ turns a function's term by G·δ. Time reversal alone owes nothing to the positions.
    turns = SHIFT * lengths * np.linalg.norm(overlaps.stencil.vectors, axis=1)
    moves = (on_kpoints != -np.eye(3)).any(axis=(1, 2)) | ~reverses | translations.round(6).any(axis=1)
    tolerances = SAME_TRACE + moves[:, None] * turns * np.sqrt(weights.sum(axis=1).max())
    violations = (np.abs(found - expected).max(axis=2) / tolerances).max(axis=1)
    if overlaps.energies is None:
        return violations
    _, first, which = np.unique(on_kpoints.reshape(-1, 9), axis=0, return_index=True, return_inverse=True)
    differences = np.abs(overlaps.energies[images[first]] - overlaps.energies[points])
    trust = _weigh_states(overlaps)[points]
    return np.maximum(violations, (trust * differences).max(axis=(1, 2))[which.ravel()] / SAME_ENERGY)


def _weigh_states(overlaps: Overlaps) -> np.ndarray:
    """Return (nk, bands), a smooth function of the energy that is zero wherever a level may be cut."""
    energies = overlaps.energies
    if energies is None:
        return np.ones(overlaps.matrices.shape[1:3])
    if overlaps.mesh.size > 1 and not has_weak_link(overlaps, ISOLATED):
        return np.ones(energies.shape)
    room = np.minimum(energies[:, -1].min() - energies, energies - energies[:, :1])
    return np.sin(np.pi / 2 * np.clip(room / TAPER, 0, 1)) ** 2


def _trace_loops(overlaps: Overlaps, weights: np.ndarray, b: int, length: int) -> np.ndarray:
    """Return (nk,), the trace of the weighted overlaps along step `b` from each k until it returns."""
    lines = np.empty((length, overlaps.mesh.size), int)
    lines[0] = np.arange(overlaps.mesh.size)
    for index in range(1, length):
        lines[index] = overlaps.neighbours[b, lines[index - 1]]
    lines = lines[:, lines.argmin(axis=0) == 0]
    product = weights[lines[0], :, None] * overlaps.matrices[b, lines[0]]
    for points in lines[1:]:
        product = (product * weights[points, None]) @ overlaps.matrices[b, points]
    traces = np.empty(overlaps.mesh.size, complex)
    traces[lines] = np.trace(product, axis1=1, axis2=2)
    return traces
