"""The projection method as the paper runs it: random Gaussians, then Marzari and Vanderbilt's descent."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from aiida_robustwannier.core.localization.minimize import Minimizer, Minimum
from aiida_robustwannier.core.localization.objective import SpreadFunctional
from aiida_robustwannier.core.numerics.linalg import adjoint, polar
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.projection import Projection, diagnose_projection
from aiida_robustwannier.core.topology.continuity import check_continuity
from aiida_robustwannier.models.states import States

# A trapped descent never converges, so it stops after this many rounds of 25 steps.
ROUNDS = 12
FIXED_STEPS = 15
SEARCHED_STEPS = 10
# Marzari and Vanderbilt's α, at half of the largest that is stable.
STEP = 0.5


def project_at_random(states: States, width: float, seed: int) -> Projection:
    """Project on one Gaussian for each band, centred at random in the cell."""
    reduced = np.random.default_rng(seed).random((states.overlaps.num_bands, states.model.dimension)) - 0.5
    return diagnose_projection(states.overlaps, states.project(reduced @ states.model.cell, width))


def matching_width(spreads: Iterable[float], dimension: int) -> float:
    """Return the width of a Gaussian whose spread is the mean of the given ones."""
    return float(np.sqrt(2 * np.mean(list(spreads)) / dimension))


def descend(overlaps: Overlaps, gauge: np.ndarray) -> Minimum:
    """Descend Ω itself, by turns with fixed steps and with L-BFGS.

    A line search stops at the first link that collapses, which would trap vortices even on the coarsest
    mesh. The original fixed steps carry a vortex across links, but alone they need N² iterations.
    """
    history: list[float] = []
    for _ in range(ROUNDS):
        start = step_down(overlaps, gauge, history)
        end = Minimizer(overlaps, persistent=True).descend(start, warm_up=None, steps=SEARCHED_STEPS)
        gauge, history = end.gauge, history + end.history[:-1]
        if end.converged:
            break
    return replace(end, history=[*history, end.spread])


def step_down(overlaps: Overlaps, gauge: np.ndarray, history: list[float]) -> np.ndarray:
    """Take fixed steps along the gradient, and append Ω before each to the history."""
    stencil, functional, centres = overlaps.stencil, SpreadFunctional(overlaps, np.complex64), None
    between_points = stencil.steps[:, np.array(overlaps.mesh.shape) > 1].any(axis=1)
    length = float(STEP / (8 * stencil.weights[between_points].sum()))
    for _ in range(FIXED_STEPS):
        gauge = gauge.astype(np.complex64)
        here = functional(gauge, centres)
        slope, centres = adjoint(gauge) @ here.derivative, here.centres
        gauge = polar(gauge - length * gauge @ (slope - adjoint(slope)))
        history.append(here.value)
    return gauge


def recovers(states: States, width: float, seed: int) -> bool:
    """Say whether the descent from random Gaussians ends without vortices."""
    end = descend(states.overlaps, project_at_random(states, width, seed).gauge)
    return check_continuity(states.overlaps, end.gauge).continuous
