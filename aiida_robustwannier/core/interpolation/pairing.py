"""The differences between a model's bands and the DFT's, where other DFT bands lie below and among them."""

from __future__ import annotations

import numpy as np


def differences_between(dft: np.ndarray, model: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return (nk, pairs), the distance of each pair of bands of which one lies in a range, and else NaN.

    Both sets ascend. At each k the model stands for the run of DFT bands that it fits best. A state in the
    range that is left without a partner is paired with the nearest end of the other set.
    """
    size, count = model.shape[1], dft.shape[1]
    bands = np.arange(count + size - 1)
    theirs = dft[:, bands.clip(None, count - 1)]
    theirs_count = (bands < count) & (theirs >= low) & (theirs <= high)
    shifted = []
    for shift in range(count):
        ours = model[:, (bands - shift).clip(0, size - 1)]
        ours_count = (bands >= shift) & (bands < shift + size) & (ours >= low) & (ours <= high)
        shifted.append(np.where(theirs_count | ours_count, np.abs(ours - theirs), np.nan))
    trials = np.array(shifted)
    return trials[np.nansum(trials**2, axis=2).argmin(axis=0), np.arange(len(dft))]
