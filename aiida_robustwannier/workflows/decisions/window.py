"""The band distance of named shells, whose model is the DFT's only within its frozen window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.interpolation.band_distance import MEV_PER_EV
from ...core.interpolation.pairing import differences_between
from .selection import DEFAULT_UP_TO, FROZEN_MARGIN

NOT_COMPARED = (
    "No band of the model lies in a frozen window below the energy that was asked for, so η is not measured. "
    "Look at its bands before you trust them."
)


def compared_range(
    dft: np.ndarray, model: np.ndarray, frozen: Sequence[float | None], top: float | None, reference: float
) -> tuple[float, float]:
    """Return the energies between which bands count: the frozen window, within the bands that are known.

    Where an edge cuts the model's bands, they turn away from the DFT's, and a margin is left. Without
    a `top` they then count as far above the `reference` energy, or their own bottom, as those of any metal.
    """
    low, high = -np.inf if frozen[0] is None else frozen[0], -np.inf if frozen[1] is None else frozen[1]
    margin = min(FROZEN_MARGIN, (high - low) / 4) if high > low else 0.0
    low = low + margin if model.min() < low else max(low, min(dft.min(), model.min()))
    if model.max() > high:
        high -= margin
        top = max(reference, low, model.min()) + DEFAULT_UP_TO if top is None else top
    return float(low), float(min(high, dft[:, -1].min(), np.inf if top is None else top))


def measure_in_window(
    dft: np.ndarray,
    model: np.ndarray,
    unfitted: np.ndarray,
    frozen: Sequence[float | None],
    top: float | None,
    reference: float,
) -> dict[str, Any]:
    """Return what `zone.measure_bands` does, with the range and warnings. `unfitted` is on the path."""
    (low, high), path = compared_range(dft, model, frozen, top, reference), len(unfitted)
    errors = MEV_PER_EV * differences_between(dft, model, low, high)
    on_path, in_zone = (part[~np.isnan(part)] for part in (errors[:path], errors[path:]))
    if not on_path.size:
        return {"warnings": [NOT_COMPARED]}
    before = MEV_PER_EV * differences_between(dft[:path], unfitted, low, high)
    figures: dict[str, Any] = {"bottom_energy": low, "top_energy": high, "eta_max": float(on_path.max())}
    figures |= {
        "eta": _mean(on_path),
        "weight": on_path.size,
        "eta_unfitted": _mean(before[~np.isnan(before)]),
    }
    if in_zone.size:
        figures |= {"eta_zone": _mean(in_zone), "weight_zone": in_zone.size}
    if top is not None and high < min(top, model.max()):
        figures["warnings"] = [
            f"The bands are the DFT's only up to {high:.2f} eV, {top - high:.2f} eV less than was asked for, "
            "since other orbitals come in there; name those too."
        ]
    return figures


def _mean(errors: np.ndarray) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if errors.size else None
