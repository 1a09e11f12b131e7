"""Minimisation of the Marzari-Vanderbilt spread from a given gauge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .functional import SpreadFunctional
from .lbfgs import descend
from .linalg import polar
from .overlaps import Overlaps
from .rotations import GaugePoint, Rotations

TOLERANCE = 1e-8
SMOOTH_TOLERANCE = 1e-3
MOST_STEPS = 2000


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a minimisation ended."""

    gauge: np.ndarray
    spread: float
    centres: np.ndarray
    converged: bool
    history: list[float]


def minimize(
    overlaps: Overlaps,
    gauge: np.ndarray,
    *,
    real: bool = False,
    smooth=True,
    dtype=np.complex64,
    centres=None,
) -> Minimum:
    functional = SpreadFunctional(overlaps, dtype)
    gauge = gauge.astype(dtype)
    history = []
    for sm, tol in ((True, SMOOTH_TOLERANCE), (False, TOLERANCE))[not smooth :]:
        problem = Rotations(functional, gauge.shape[-1], real=real, smooth=sm)
        end = descend(
            problem,
            problem.evaluate(gauge, centres),
            tolerance=lambda p: tol * p.value + 1e-12,
            steps=MOST_STEPS,
        )
        gauge, centres = end.point.gauge, end.point.centres
        history += end.values
    return Minimum(polar(gauge.astype(complex)), end.point.value, centres, end.converged, history)
