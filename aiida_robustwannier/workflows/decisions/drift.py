"""Whether the states of an scf belong to the potential of the runs on top of it.

pw.x finds them with the density that went into its last iteration, and saves the one that came out. So each
band of a later run is shifted, by tenths of a meV at our thresholds, and η would count that.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.interpolation.band_distance import band_distance

# The share of the tolerance that this shift may add to η. Beyond it the states are computed again.
ALLOWED_SHARE = 0.02
# In reduced coordinates.
SAME_KPOINT = 1e-6


def drifts(kpoints: Sequence[np.ndarray], energies: Sequence[np.ndarray], tolerance: float) -> bool:
    """Return whether two runs differ too much, for a tolerance in meV, at the k-points that they share.

    Each has reduced k-points (nk, 3) and energies (nk, bands) in eV, which start with the same band.
    """
    apart = kpoints[0][:, None] - kpoints[1]
    first, second = np.nonzero(np.abs(apart - apart.round()).max(axis=2) < SAME_KPOINT)
    count = min(bands.shape[1] for bands in energies)
    if not (len(first) and count):
        return False
    shift = band_distance(energies[0][first, :count], energies[1][second, :count]).eta
    return shift > ALLOWED_SHARE * tolerance
