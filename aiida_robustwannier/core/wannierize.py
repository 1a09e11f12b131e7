"""From overlaps to maximally localised Wannier functions. Every way into the package ends here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from .errors import InputError, RobustWannierError
from .groups import diagonalise, find_groups, select
from .isolated import localise
from .linalg import adjoint
from .minimize import Progress
from .options import Options
from .overlaps import Overlaps
from .result import Report, Result
from .time_reversal import TimeReversal, find_time_reversal


def wannierize(
    overlaps: Overlaps, options: Options | None = None, progress: Progress | None = None
) -> Result:
    """Return the continuous gauge of least spread, with its report.

    `progress` is called with a line of status now and then. Raises ChernError, NotContinuousError or
    NotRealError, each with the report so far, and InputError or WindowError for options that cannot be met.
    """
    options = options or Options()
    rng = np.random.default_rng(options.seed)
    size = options.num_wann or overlaps.num_bands
    if size > overlaps.num_bands:
        raise InputError(f"num_wann is {size}, but there are only {overlaps.num_bands} bands; lower num_wann")
    bands, states, known = overlaps, None, None
    symmetry: Callable[[Overlaps], TimeReversal] = find_time_reversal
    if size < overlaps.num_bands:
        from .disentangle import disentangle, subspace_time_reversal

        chosen = disentangle(overlaps, size, options, rng, progress)
        bands, states = diagonalise(overlaps, chosen.gauge)
        symmetry = partial(subspace_time_reversal, overlaps)
        if not (options.real or options.split or overlaps.gamma_only):
            known = replace(chosen, gauge=adjoint(states) @ chosen.gauge)

    def solve(part: Overlaps) -> Result:
        return localise(part, symmetry(part), options, rng, progress, known)

    result = _solve_groups(bands, solve) if options.split else solve(bands)
    return result if states is None else replace(result, gauge=states @ result.gauge)


def _solve_groups(overlaps: Overlaps, solve: Callable[[Overlaps], Result]) -> Result:
    """Localise each group of bands on its own, and join the results in the order of energy."""
    groups, warnings = find_groups(overlaps)
    gauge = np.zeros(overlaps.matrices.shape[1:], complex)
    reports, obstructions, histories, failures = [], [], [], []
    for number, bands in enumerate(groups, 1):
        try:
            result = solve(select(overlaps, bands))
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
