"""From overlaps to maximally localised Wannier functions. Every way into the package ends here."""

from __future__ import annotations

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from .errors import InputError, NotRealError, RobustWannierError
from .localization.isolated import localize
from .localization.minimize import Progress
from .numerics.linalg import adjoint
from .options import Options
from .overlaps import Overlaps
from .result import Report, Result


def wannierize(
    overlaps: Overlaps, options: Options | None = None, progress: Progress | None = None
) -> Result:
    """Return the continuous gauge of least spread, with its report.

    `progress` is called with a line of status now and then. Raises ChernError, NotContinuousError or
    NotRealError, each with the report so far, and InputError or WindowError for damaged overlaps and for
    options that cannot be met.
    """
    overlaps.check()
    options = options or Options()
    rng = np.random.default_rng(options.seed)
    size = options.num_wann or overlaps.num_bands
    if size > overlaps.num_bands:
        raise InputError(f"num_wann is {size}, but there are only {overlaps.num_bands} bands; lower num_wann")
    if size < overlaps.num_bands:
        return _localize_entangled(overlaps, size, options, rng, progress)
    solve = _localize_groups if options.split else localize
    return solve(overlaps, replace(options, num_wann=None), rng, progress)


def _localize_entangled(
    overlaps: Overlaps, size: int, options: Options, rng: np.random.Generator, progress: Progress | None
) -> Result:
    """Choose a subspace, and treat it as a set of isolated bands."""
    from .entangled.disentangle import disentangle
    from .entangled.time_reversal import find_entangled_time_reversal
    from .groups import diagonalize_subspace

    chosen = disentangle(overlaps, size, options, rng, progress)
    subspace, states = diagonalize_subspace(overlaps, chosen.gauge)
    try:
        if options.split:
            result = _localize_groups(subspace, options, rng, progress)
        else:
            known = replace(chosen, gauge=adjoint(states) @ chosen.gauge)
            result = localize(subspace, options, rng, progress, known)
    except NotRealError as error:
        if error.report and error.report.time_reversal == 0 and find_entangled_time_reversal(overlaps) == 1:
            raise NotRealError(
                "the bands have time reversal, but no smooth subspace that keeps it was found; converge the "
                "highest bands further, change the windows or num_wann, or ask for complex functions"
            ) from None
        raise
    if result.report.time_reversal == 0:
        result.report.time_reversal = find_entangled_time_reversal(overlaps)
    return replace(result, gauge=states @ result.gauge)


def _localize_groups(
    overlaps: Overlaps, options: Options, rng: np.random.Generator, progress: Progress | None
) -> Result:
    """Localise each group of bands on its own, and join the results in the order of energy."""
    from .groups import find_groups, select_bands

    groups, warnings = find_groups(overlaps)
    gauge = np.zeros(overlaps.matrices.shape[1:], complex)
    reports, obstructions, histories, failures = [], [], [], []
    for number, bands in enumerate(groups, 1):
        try:
            result = localize(select_bands(overlaps, bands), options, rng, progress)
        except RobustWannierError as error:
            failures.append((error, f"group {number} (bands {bands.start + 1} to {bands.stop})"))
            reports.append(error.report or Report())
            continue
        gauge[:, bands, bands] = result.gauge
        reports.append(result.report)
        obstructions += [
            replace(stage, label=f"group {number}, {stage.label}") for stage in result.obstructions
        ]
        histories.append(result.history)
    report = Report.joined(reports)
    report.groups, report.warnings = reports, warnings + report.warnings
    if failures:
        failure, name = min(failures, key=lambda pair: pair[0].exit_status)
        raise type(failure)(f"{name}: {failure}", report)
    history = [
        sum(ended[-1] if value is None else value for value, ended in zip(values, histories, strict=True))
        for values in zip_longest(*histories)
    ]
    return Result(gauge, report, obstructions, history)
