"""From overlaps to maximally localised Wannier functions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .chern import chern_numbers
from .construction import construct
from .errors import ChernError, NotContinuousError
from .linalg import adjoint, random_matrices
from .minimize import minimize
from .options import Options
from .overlaps import Overlaps
from .result import Report, Result
from .rotations import rotate
from .spread import measure_spread, move_home
from .verdict import check_continuity


def wannierize(
    overlaps: Overlaps, options: Options | None = None, progress: Callable[[str], None] | None = None
) -> Result:
    """Return the gauge of least spread, with its report."""
    options = options or Options()
    rng = np.random.default_rng(options.seed)
    report = Report(chern=chern_numbers(overlaps))
    if report.chern and any(report.chern):
        raise ChernError(f"the bands have the Chern numbers {report.chern}", report)
    construction = construct(overlaps, rng)
    gauge, history = construction.frame, []
    report.spread_initial = measure_spread(overlaps, gauge).total
    report.converged = False
    if options.minimize:
        noise = 0.02 * random_matrices(rng, *gauge.shape[1:])
        minimum = minimize(overlaps, rotate(gauge, np.broadcast_to(noise - adjoint(noise), gauge.shape)))
        gauge, history, report.converged = minimum.gauge, minimum.history, minimum.converged
    gauge, centres = move_home(overlaps, gauge, measure_spread(overlaps, gauge).centres)
    spread, verdict = measure_spread(overlaps, gauge, centres), check_continuity(overlaps, gauge, centres)
    report.spread, report.spreads, report.centres = spread.total, spread.spreads.tolist(), centres.tolist()
    report.spread_invariant, report.spread_diagonal = spread.invariant, spread.diagonal
    report.spread_off_diagonal = spread.off_diagonal
    report.continuous, report.min_overlap = verdict.continuous, verdict.min_overlap
    if options.minimize and not verdict.continuous:
        raise NotContinuousError("no continuous gauge was found; use a finer mesh", report)
    return Result(gauge, report, construction.obstructions, history)
