"""Minimisation of the Marzari-Vanderbilt spread from one given gauge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.lbfgs import descend
from ..numerics.linalg import polar
from ..overlaps import Overlaps
from ..spread import translate
from .objective import SpreadFunctional
from .rotations import GaugePoint, Rotations
from .sites import find_sites

# Tolerances are the share of Ω that the gradient still promises.
# The branch-free descent only has to find the centres.
SMOOTH_TOLERANCE = 1e-3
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

    @property
    def spread(self) -> float:
        """Ω in Å², to the precision of the descent: about six digits."""
        return float(self.spreads.sum())


class Minimizer:
    """Descends from gauges on one set of overlaps. With `real`, real functions stay real.

    The work is done in single precision, which is twice as fast. Steps are judged by their slopes
    once rounding hides the change in Ω, so the tolerances are met all the same. Unless it is
    `persistent`, a descent gives up on a gauge that has collapsed.
    """

    def __init__(
        self,
        overlaps: Overlaps,
        *,
        real: bool = False,
        progress: Progress | None = None,
        persistent: bool = False,
    ) -> None:
        self.overlaps, self.real, self.progress, self.persistent = overlaps, real, progress, persistent
        self.label = "minimising"

    @cached_property
    def _single(self) -> SpreadFunctional:
        return SpreadFunctional(self.overlaps, np.complex64)

    def descend(
        self,
        gauge: np.ndarray,
        *,
        smooth: bool = True,
        tolerance: float = RANKING_TOLERANCE,
        steps: int = MOST_STEPS,
    ) -> Minimum:
        """Return the minimum below a gauge. `smooth` first descends the branch-free functional."""
        problem = self.problem(self._single, gauge.shape[-1], smooth=smooth)
        point = problem.evaluate(self.restore(gauge.astype(np.complex64)), None)
        history = [float(point.spreads.sum())]
        if smooth:
            point, _ = descend(
                problem,
                point,
                tolerance=SMOOTH_TOLERANCE,
                steps=steps,
                watch=self._watch(history, smooth=True),
            )
        start = Minimum(point.gauge, point.spreads, point.centres, False, history)
        return self._continue(start, self._single, tolerance, steps)

    def finish(self, minimum: Minimum, tolerance: float = FINAL_TOLERANCE) -> Minimum:
        """Take a minimum to the final tolerance, in double precision if single does not get there."""
        if not minimum.collapsed:
            minimum = self._continue(minimum, self._single, tolerance, MOST_STEPS // 4)
        if minimum.converged or minimum.collapsed:
            return minimum
        del self._single
        return self._continue(minimum, SpreadFunctional(self.overlaps), tolerance, MOST_STEPS)

    def problem(
        self,
        functional: SpreadFunctional,
        size: int,
        *,
        smooth: bool = False,
        sites: list[np.ndarray] | None = None,
    ) -> Rotations:
        """Return the manifold to descend on."""
        return Rotations(functional, size, real=self.real, smooth=smooth, sites=sites or ())

    def restore(self, gauge: np.ndarray) -> np.ndarray:
        """Return the nearest gauge on that manifold."""
        return polar(gauge)

    def _continue(
        self, start: Minimum, functional: SpreadFunctional, tolerance: float, steps: int
    ) -> Minimum:
        sites = find_sites(self.overlaps.cell, start.centres, start.spreads)
        gauge, centres = translate(
            self.overlaps, start.gauge.astype(functional.dtype), start.centres, sites.cells
        )
        problem = self.problem(functional, gauge.shape[-1], sites=sites.members)
        history = list(start.history)
        point, converged = descend(
            problem,
            problem.evaluate(gauge, centres),
            tolerance=tolerance,
            steps=steps,
            watch=self._watch(history),
        )
        gauge = self.restore(point.gauge.astype(complex))
        return replace(
            start,
            gauge=gauge,
            spreads=point.spreads,
            centres=point.centres,
            converged=converged,
            history=history,
            collapsed=point.min_overlap < COLLAPSED,
        )

    def _watch(self, history: list[float], *, smooth: bool = False) -> Callable[[GaugePoint], bool]:
        collapsed = 0

        def watch(point: GaugePoint) -> bool:
            nonlocal collapsed
            history.append(float(point.spreads.sum()))
            if self.progress:
                self.progress(f"{self.label}, step {len(history) - 1}: Ω = {history[-1]:.5f} Å²")
            collapsed = collapsed + 1 if point.min_overlap < COLLAPSED else 0
            return smooth or self.persistent or collapsed < COLLAPSED_STEPS

        return watch


def minimize(
    overlaps: Overlaps, gauge: np.ndarray, *, real: bool = False, smooth: bool = True, steps: int = MOST_STEPS
) -> Minimum:
    """Return the minimum that one descent from `gauge` reaches. It may be a local one, or have vortices."""
    return Minimizer(overlaps, real=real, persistent=True).descend(gauge, smooth=smooth, steps=steps)
