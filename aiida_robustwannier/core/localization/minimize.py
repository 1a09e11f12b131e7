"""Minimisation of an objective under a constraint, from one given gauge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.lbfgs import descend
from ..overlaps import Overlaps
from ..spread import translate
from .coarse import Coarse, coarsen
from .constraints import UNCONSTRAINED, Constraint
from .objective import BRANCH_FREE, SPREAD, Objective, SpreadFunctional
from .rotations import GaugePoint
from .sites import Sites, find_sites

# A tolerance bounds the estimated distance to the minimum, as a share of the value.
# The branch-free descent only has to find the centres.
WARM_UP_TOLERANCE = 1e-3
# Enough to rank minima; a looser one stops on the plateaus of the soft modes.
RANKING_TOLERANCE = 5e-8
# A single spread or centre is first order in the error, so this gives it about five digits.
FINAL_TOLERANCE = 1e-9
# Converged runs take tens of steps, and a few hundred at worst.
MOST_STEPS = 600
# A descent that has pushed some |M_nn| below this, for this many steps, is hiding a vortex there and
# would crawl along the singularity for ever.
COLLAPSED = 0.1
COLLAPSED_STEPS = 3
# From this many k-points on, every second one is enough to find the centres, provided that no |M_nn| there
# ends below that.
FINE_MESH = 500
RESOLVED = 0.5

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a minimisation ended."""

    gauge: np.ndarray
    """(nk, bands, n) Orthonormal in double precision."""
    spreads: np.ndarray
    centres: np.ndarray
    converged: bool
    history: list[float]
    """Ω at the start and after each step."""
    collapsed: bool = False
    """Some |M_nn| is close to zero, so going on is of no use."""
    penalty: float = 0.0
    """By how much the objective exceeds Ω."""
    tolerance: float = np.inf
    """The one that it has met."""

    @property
    def spread(self) -> float:
        """Ω in Å², to the precision of the descent: about six digits."""
        return float(self.spreads.sum())


class Minimizer:
    """Lowers an objective on one set of overlaps, among the gauges that a constraint allows.

    The work is done in single precision, which is twice as fast. Steps are judged by their slopes
    once rounding hides the change in Ω, so the tolerances are met all the same. Unless it is
    `persistent`, a descent gives up on a gauge that has collapsed.
    """

    def __init__(
        self,
        overlaps: Overlaps,
        objective: Objective = SPREAD,
        constraint: Constraint = UNCONSTRAINED,
        *,
        progress: Progress | None = None,
        persistent: bool = False,
    ) -> None:
        self.overlaps, self.objective, self.constraint = overlaps, objective, constraint
        self.progress, self.persistent = progress, persistent
        self.label = "minimising"

    @cached_property
    def _single(self) -> SpreadFunctional:
        return SpreadFunctional(self.overlaps, np.complex64)

    @cached_property
    def _coarse(self) -> tuple[Coarse, Minimizer] | None:
        coarse = coarsen(self.overlaps, FINE_MESH) if self.constraint is UNCONSTRAINED else None
        return (coarse, Minimizer(coarse.overlaps)) if coarse else None

    def descend(
        self,
        gauge: np.ndarray,
        *,
        warm_up: Objective | None = BRANCH_FREE,
        tolerance: float = RANKING_TOLERANCE,
        steps: int = MOST_STEPS,
    ) -> Minimum:
        """Return the minimum below a gauge, after a rough descent of `warm_up` that finds the centres."""
        gauge = self.constraint.restore(gauge.astype(np.complex64))
        history: list[float] = []
        start = self.warm_up(gauge, warm_up, steps, history)
        return self._continue(
            Minimum(start.gauge, start.spreads, start.centres, False, history), self._single, tolerance, steps
        )

    def finish(self, minimum: Minimum, tolerance: float = FINAL_TOLERANCE) -> Minimum:
        """Take a minimum to the final tolerance, in double precision if single does not get there."""
        if not minimum.collapsed and minimum.tolerance > tolerance:
            minimum = self._continue(minimum, self._single, tolerance, MOST_STEPS // 4)
        if minimum.converged or minimum.collapsed:
            return minimum
        del self._single
        return self._continue(minimum, SpreadFunctional(self.overlaps), tolerance, MOST_STEPS)

    def warm_up(
        self, gauge: np.ndarray, objective: Objective | None, steps: int, history: list[float]
    ) -> GaugePoint:
        """Return the end of a rough descent, made on a coarser mesh where that resolves the functions."""
        manifold = self.constraint.manifold(self._single, objective or self.objective, gauge.shape[-1])
        point = manifold.evaluate(gauge, None)
        history.append(float(point.spreads.sum()))
        if objective is None:
            return point
        watch = self._watch(history, persistent=True)
        if objective is BRANCH_FREE and self._coarse:
            coarse, minimizer = self._coarse
            rough = minimizer.warm_up(gauge[coarse.kept], objective, steps, [])
            if rough.min_overlap > RESOLVED:
                frames = coarse.refine(rough.gauge, rough.centres).astype(gauge.dtype)
                point = manifold.evaluate(self.constraint.restore(frames), None)
                watch(point)
            else:
                self._coarse = None
        return descend(manifold, point, tolerance=WARM_UP_TOLERANCE, steps=steps, watch=watch)[0]

    def _continue(
        self, start: Minimum, functional: SpreadFunctional, tolerance: float, steps: int
    ) -> Minimum:
        sites = find_sites(self.overlaps.cell, start.centres, start.spreads)
        if sites.cells.any() and not self.constraint.allows_moves:
            sites = Sites([], np.zeros_like(sites.cells))
        gauge, centres = translate(
            self.overlaps, start.gauge.astype(functional.dtype), start.centres, sites.cells
        )
        manifold = self.constraint.manifold(functional, self.objective, gauge.shape[-1], sites.members)
        history = list(start.history)
        watch = self._watch(history, persistent=self.persistent)
        point = manifold.evaluate(gauge, centres)
        point, converged = descend(manifold, point, tolerance=tolerance, steps=steps, watch=watch)
        # Rounding lets the norms drift, which shifts the spreads by more than minima may differ.
        drift = np.einsum("kmn->n", np.abs(point.gauge) ** 2, dtype=float) / len(gauge) - 1
        return Minimum(
            gauge=self.constraint.restore(point.gauge.astype(complex)),
            spreads=point.spreads + 2 * drift * (self.overlaps.stencil.weights.sum() - point.spreads),
            centres=point.centres,
            converged=converged,
            history=history,
            collapsed=point.min_overlap < COLLAPSED,
            penalty=point.value - float(point.spreads.sum()),
            tolerance=tolerance if converged else np.inf,
        )

    def _watch(self, history: list[float], *, persistent: bool) -> Callable[[GaugePoint], bool]:
        collapsed = 0

        def watch(point: GaugePoint) -> bool:
            nonlocal collapsed
            history.append(float(point.spreads.sum()))
            if self.progress:
                self.progress(f"{self.label}, step {len(history) - 1}: Ω = {history[-1]:.5f} Å²")
            collapsed = collapsed + 1 if point.min_overlap < COLLAPSED else 0
            return persistent or collapsed < COLLAPSED_STEPS

        return watch
