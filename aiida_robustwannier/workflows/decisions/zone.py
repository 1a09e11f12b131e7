"""The k-points, spread through the Brillouin zone, and the band distance on them and on the path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.interpolation.band_distance import band_distance

# Primes. The largest gives η to about 15 %. The others keep a short path's bands run short.
COUNTS = (7, 11, 13, 17, 19, 23, 29, 31, 37)
# In units of 1 / count. No sum of whole multiples of these is rational, so no point is on a mesh or a mirror.
SHIFT = np.sqrt([2, 3, 5]) % 1


def zone_points(pbc: Sequence[bool], most: int) -> np.ndarray:
    """Return reduced k-points that fill the zone evenly along the periodic axes: 7 to 37, `most` permitting.

    They are a shifted Korobov lattice, n (1, a, a²) / count. A mesh of N points an axis multiplies these by
    N, which only reorders them as the count is prime. So they fill the cell of the mesh as evenly as the
    zone, where a sequence with irrational steps would keep close to the planes of some meshes.
    """
    count, axes = max(count for count in COUNTS if count <= max(most, COUNTS[0])), np.eye(3)[list(pbc)]
    lattices = [np.outer(range(count), a ** np.arange(len(axes))) % count for a in range(1, count)]
    widest = max(lattices, key=lambda steps: (np.minimum(steps, count - steps)[1:] ** 2).sum(axis=1).min())
    points = (widest + SHIFT[: len(axes)]) / count
    return (points - points.round()) @ axes


def measure_bands(
    reference: np.ndarray, interpolated: np.ndarray, path: int, top: float | None
) -> dict[str, float]:
    """Return η and η_max on the first `path` k-points, and η_zone on the others if a state counts there.

    Each η comes with its weight, the number of states that it covers, by which two spins are joined.
    """
    reference = reference[:, : interpolated.shape[1]]
    counted = (reference < (np.inf if top is None else top)).sum(axis=1)
    figures = band_distance(reference[:path], interpolated[:path], top)._asdict()
    figures["weight"] = max(1, int(counted[:path].sum()))
    if weight := int(counted[path:].sum()):
        figures["eta_zone"] = band_distance(reference[path:], interpolated[path:], top).eta
        figures["weight_zone"] = weight
    return figures
