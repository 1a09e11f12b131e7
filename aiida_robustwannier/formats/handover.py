"""What Wannier90 must be told so that it starts at our minimum and stays there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.overlaps import Overlaps
from ..core.result import Result
from .changes import Handover
from .keywords import integer, logical, real
from .projections import count_projections
from .repairs import repair
from .seedname import Fileset
from .settings import OTHER_FUNCTIONALS
from .win import Win

# Wannier90 refits its guides every `num_guide_cycles` steps, from the principal logarithm along three
# neighbours. That throws a centre far from the origin onto another branch, so the refit is put off for good.
NEVER = 1_000_000
# In radians. A phase this far from ±π does not cross it in the small steps that are left to Wannier90.
BRANCH_MARGIN = 0.3
# These make Wannier90 pass over the .amn, or minimise something else.
_SWITCHED_OFF = ("use_bloch_phases", "postproc_setup", "cp_pp", "dis_froz_proj", *OTHER_FUNCTIONALS)
_DROPPED = ("restart", "select_projections", "slwf_num", "slwf_centres", "conv_noise_amp", "nnkpts")
# These would change the subspace.
_SUBSPACE = ("dis_spheres_num", "dis_spheres_first_wann", "dis_spheres", "dis_proj_min", "dis_proj_max")


def guided_input(centres: ArrayLike, *, spinors: bool = False, entangled: bool = False) -> Handover:
    """Return the keywords and projections that keep any gauge with these centres (Cartesian, in Å).

    For entangled bands Wannier90 also needs the windows with which the gauge was made.
    """
    parameters: dict[str, Any] = {"guiding_centres": True, "num_guide_cycles": NEVER}
    # A bare line would count as two spinor functions. Only the place of a guide matters.
    spin = "(u)" if spinors else ""
    places = (np.asarray(centres, float).round(5) + 0.0).tolist()
    projections = [f"c={x:.5f},{y:.5f},{z:.5f}:s{spin}" for x, y, z in places]
    return Handover(parameters | ({"dis_num_iter": 0} if entangled else {}), projections)


def hand_over(seed: Fileset, result: Result) -> Handover:
    """Return the fewest changes with which the user's .win keeps the result."""
    win, overlaps, centres = seed.win, seed.overlaps, result.report.centres or []
    functions = result.gauge.shape[-1]
    parameters: dict[str, Any] = {"dis_num_iter": 0} if functions < overlaps.num_bands else {}
    # Any step of Wannier90 would mix the groups again, or make hybrids of the orbitals.
    if len(result.report.groups or ()) > 1 or result.report.orbitals:
        parameters["num_iter"] = 0
    parameters |= result.report.windows or {}
    projections: list[str] = []
    remove = _find_obstacles(win) if win else []
    halved = seed.neighbours < 2 * len(overlaps.stencil.steps)
    remove += ["gamma_only"] if win and win.gamma_only and not (overlaps.gamma_only and halved) else []
    if needs_guides(overlaps, result.gauge, centres):
        guided = guided_input(centres, spinors=overlaps.spinors)
        parameters, projections = guided.parameters | parameters, guided.projections
        remove += ["projections", "auto_projections", "num_no_guide_iter"]
    elif win:
        # The user's projections would guide our functions to the wrong places, or miscount the .amn.
        remove += ["guiding_centres"] if win.is_on("guiding_centres") else []
        remove += [] if count_projections(win) in (0, functions) else ["projections"]
        both = win.is_on("auto_projections") and "projections" in win.keywords.blocks
        remove += ["auto_projections"] if both else []
    final = bool(result.report.converged) or "num_iter" in parameters
    # Differences of a higher order have their minimum elsewhere.
    final &= seed.neighbours <= 2 * len(overlaps.stencil.steps)
    changes = repair(seed, Handover(parameters, projections, remove, final))
    return _without_needless(win, changes) if win else changes


def _without_needless(win: Win, changes: Handover) -> Handover:
    """Set only what is not set, and remove only what is there."""
    parameters, projections, remove = changes.parameters, changes.projections, changes.remove
    parameters = {name: value for name, value in parameters.items() if not _is_set(win, name, value)}
    if projections and _has_projections(win, projections):
        projections, remove = [], [name for name in remove if name != "projections"]
    present = [name for name in dict.fromkeys((*remove, *parameters)) if win.keywords.line_of(name)]
    return replace(changes, parameters=parameters, projections=projections, remove=present)


def needs_guides(overlaps: Overlaps, gauge: np.ndarray, centres: ArrayLike) -> bool:
    """Return whether the principal logarithm of M_nn leaves the branch around −b·r_n, or nearly does."""
    if overlaps.gamma_only and len(overlaps.stencil.steps) == 3:
        return False  # Three phases fix a centre, so another branch only moves it by a lattice vector.
    expected = -overlaps.stencil.vectors @ np.transpose(centres)
    if np.abs(expected).max() > np.pi - BRANCH_MARGIN:
        return True
    for matrices, there, phases in zip(overlaps.matrices, overlaps.neighbours, expected, strict=True):
        diagonal = np.einsum("kmn,kmn->kn", gauge.conj(), matrices @ gauge[there])
        if np.abs(phases + np.angle(diagonal * np.exp(-1j * phases))).max() > np.pi - BRANCH_MARGIN:
            return True
    return False


def _find_obstacles(win: Win) -> list[str]:
    return [name for name in _SWITCHED_OFF if win.is_on(name)] + [*_DROPPED, *_SUBSPACE]


def _is_set(win: Win, name: str, value: Any) -> bool:
    entries = win.keywords.values.get(name, [])
    read = logical if isinstance(value, bool) else real if isinstance(value, float) else integer
    try:
        return [read(entry.text) for entry in entries] == [value]
    except ValueError:
        return False


def _has_projections(win: Win, projections: Sequence[str]) -> bool:
    return [block.rows for block in win.keywords.blocks.get("projections", [])] == [list(projections)]
