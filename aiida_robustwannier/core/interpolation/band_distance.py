"""The distance between DFT and interpolated bands (Vitale et al., npj Comput. Mater. 6, 66)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

# The width, in eV, of the Fermi function that fades out the bands above the top energy.
FERMI_WIDTH = 0.1
MEV_PER_EV = 1000.0


class BandDistance(NamedTuple):
    """η = sqrt(Σ w Δ² / Σ w) and η_max = max w |Δ|, both in meV."""

    eta: float
    eta_max: float


def band_distance(reference: ArrayLike, interpolated: ArrayLike, top: float | None = None) -> BandDistance:
    """Compare two sets of ascending bands (nk, bands), in eV, that start with the same band.

    Without `top` every band counts fully and the sets must be equally large. With it, the weight is
    w = sqrt(f_reference f_interpolated) for a Fermi function f at that energy, and the bands that only
    one set has are left out.
    """
    first, second = np.asarray(reference, float), np.asarray(interpolated, float)
    comparable = first.ndim == second.ndim == 2 and len(first) == len(second) and first.size and second.size
    if not comparable or (top is None and first.shape != second.shape):
        raise InputError(f"bands of shapes {first.shape} and {second.shape} cannot be compared")
    count = min(first.shape[1], second.shape[1])
    first, second = first[:, :count], second[:, :count]
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise InputError("the bands to compare hold an energy that is not a finite number")
    weights = np.ones_like(first)
    if top is not None:
        weights = np.sqrt(_occupation(first, top) * _occupation(second, top))
        if not min(first.min(), second.min()) < top or not weights.any():
            raise InputError(
                f"no band lies below {top} eV, up to which bands are compared; raise that energy"
            )
    errors = MEV_PER_EV * np.abs(first - second)
    return BandDistance(
        float(np.sqrt(np.average(errors**2, weights=weights))), float((weights * errors).max())
    )


def _occupation(energies: np.ndarray, top: float) -> np.ndarray:
    return np.exp(-np.logaddexp(0, (energies - top) / FERMI_WIDTH))
