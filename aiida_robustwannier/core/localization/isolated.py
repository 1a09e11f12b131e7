"""Wannier functions of one isolated set of bands: invariants, construction, minimisation, check."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..errors import ChernError, NotContinuousError, NotRealError
from ..mesh import format_kpoint
from ..options import Options
from ..overlaps import Overlaps
from ..result import Construction, Report, Result
from ..spread import Spread, measure_spread, move_home
from ..symmetry.time_reversal import TimeReversal, find_time_reversal, list_doubts
from ..topology.chern import PLANES, berry_fluxes, chern_numbers, windings
from .constraints import UNCONSTRAINED, Constraint, RealFunctions
from .minimize import Minimizer, Minimum, Progress
from .objective import SPREAD, Objective
from .search import judge, search

# Below this smallest overlap the functions reach their own images in the supercell.
SMALL_OVERLAP = 0.5
# More Berry flux than this through one plaquette means that the bands turn within one mesh step.
LARGE_FLUX = np.pi / 2


def localize(
    overlaps: Overlaps,
    options: Options,
    rng: np.random.Generator,
    progress: Progress | None = None,
    known: Minimum | None = None,
    *,
    objective: Objective = SPREAD,
    constraint: Constraint | None = None,
) -> Result:
    """Construct a frame, minimise its spread and check it. `known` is a minimum found beforehand.

    A `constraint` takes the place of the one that the options ask for.
    """
    real = options.real or overlaps.gamma_only
    known = None if real else known

    # What holds in every gauge decides whether localised functions exist.
    time_reversal, fluxes = find_time_reversal(overlaps), berry_fluxes(overlaps)
    report = find_invariants(overlaps, time_reversal, fluxes)
    _refuse_chern_number(report)
    if real or options.num_wann is None:  # A chosen subspace is expected to miss the symmetry slightly.
        report.warnings += list_doubts(overlaps, time_reversal, real)

    # Transport a frame across the zone, and remove the obstructions.
    constraint = constraint or (RealFunctions(time_reversal) if real else UNCONSTRAINED)
    constructions = constraint.constructions(overlaps, rng)
    first = _construct_first(constructions, report)
    initial = measure_spread(overlaps, first.frame)
    report.spread_initial = initial.total

    # Minimise from there and from further starts, and accept only a continuous gauge.
    if options.minimize:
        minimizer = Minimizer(overlaps, objective, constraint, progress=progress)
        # Functions on sites are built from these, and any minimum will do for that.
        best = search(minimizer, chain([first], constructions), rng, known, confirm=options.sites is None)
    else:
        best = judge(overlaps, Minimum(first.frame, initial.spreads, initial.centres, False, []))
    report.continuous, report.min_overlap = best.continuous, best.continuity.min_overlap
    if options.minimize and not best.continuous:
        # The spreads of this gauge stay out of the report, lest they be published.
        raise NotContinuousError(_explain_vortices(best.continuity.vortices, fluxes), report)

    gauge, centres = best.minimum.gauge, best.spread.centres
    if constraint.allows_moves:
        gauge, centres = move_home(overlaps, gauge, centres)
    enter_spread(report, best.spread, centres)
    report.converged = best.minimum.converged and (known is None or known.converged)
    report.warnings += list_warnings(report, options)
    return Result(gauge, report, first.obstructions, best.minimum.history)


def find_invariants(overlaps: Overlaps, time_reversal: TimeReversal, fluxes: np.ndarray) -> Report:
    """Return a report of what holds in every gauge."""
    report = Report(chern=chern_numbers(fluxes), time_reversal=time_reversal.square)
    if time_reversal.square == -1:
        from ..topology.z2 import z2_invariants

        report.z2 = z2_invariants(overlaps, time_reversal)
        if report.z2 is None and sum(n > 1 for n in overlaps.mesh.shape) > 1:
            report.warnings.append(
                "There is no Z2 invariant in this report: it needs an even mesh that holds Γ and is fine "
                "enough to resolve the bands."
            )
    if (flux := np.abs(fluxes).max()) > LARGE_FLUX:
        report.warnings.append(
            f"The bands turn sharply within one mesh step (a Berry flux of {flux / np.pi:.2f} π through one "
            "plaquette), so the gap is small there; confirm the result and the invariants on a finer mesh."
        )
    return report


def _refuse_chern_number(report: Report) -> None:
    if report.chern and any(report.chern):
        planes = " and ".join(
            f"{number} in the plane of reciprocal axes {i + 1} and {j + 1}"
            for number, (i, j) in zip(report.chern, PLANES, strict=True)
            if number
        )
        raise ChernError(
            f"the bands have the Chern number {planes}, so no localised Wannier functions exist for them; "
            "add the bands that cancel it",
            report,
        )


def _construct_first(constructions: Iterator[Construction], report: Report) -> Construction:
    try:
        return next(constructions)
    except NotRealError as error:
        raise NotRealError(str(error), report) from None


def enter_spread(report: Report, spread: Spread, centres: np.ndarray) -> None:
    """Put the spreads and the centres in a report."""
    report.spread, report.spreads, report.centres = spread.total, spread.spreads.tolist(), centres.tolist()
    report.spread_invariant, report.spread_diagonal = spread.invariant, spread.diagonal
    report.spread_off_diagonal = spread.off_diagonal


def _explain_vortices(vortices: np.ndarray, fluxes: np.ndarray) -> str:
    mesh = "×".join(map(str, fluxes.shape[1:]))
    place = format_kpoint(vortices[0])
    message = f"no start led to a continuous gauge: the best one breaks near k = {place}"
    if any(np.ptp(family) for family in windings(fluxes)):
        message += ", and parallel planes have different Chern numbers, as they do across a Weyl point"
    return f"{message}. Use a finer mesh: {mesh} is probably too coarse, unless the bands are not isolated"


def list_warnings(report: Report, options: Options) -> Iterator[str]:
    """Yield the doubts about a gauge that its report gives rise to."""
    if not options.minimize:
        yield "The spread was not minimised, so this is the bare construction and it has not converged."
    elif not report.converged:
        yield "The minimiser has not converged: the functions are usable, but Ω may lie above its minimum."
    if not report.continuous:
        yield "This gauge fails the check for vortices."
    elif options.minimize and report.min_overlap is not None and report.min_overlap < SMALL_OVERLAP:
        yield (
            f"The smallest overlap between neighbouring k-points is only {report.min_overlap:.2f}; "
            "confirm the result on a finer mesh."
        )
