"""What to try after an attempt, and which attempt to keep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from numpy.typing import ArrayLike

from ...core.options import GaugeChoices
from .meshes import MOST_KPOINTS, SMALLEST_STEP, finer_mesh, refinement_factor, spacing_of
from .report import Attempt, describe_miss, worst_eta
from .request import Request

# A step has stalled if it leaves more than this share of η, or if η falls more slowly than the spacing.
STALLED = 0.8
# The share of functions that is added then.
MORE_FUNCTIONS = 0.25
# A mesh this much finer should halve η. If it stalls all the same, the mesh is not what limits it.
TELLING_STEP = 1.25
# On meshes coarser than this, in 1/Å, η can stall by chance.
TELLING_DISTANCE = 0.25
# The ways from the Bloch states to their overlaps, in the order of preference.
IRR_BZ, OPEN_GRID, FULL_MESH = ROUTE_NAMES = ("irr_bz", "open_grid", "full_mesh")
# What can go wrong later because of a route.
BAD_STATES = ("ERROR_SUB_PROCESS_FAILED_PW2WANNIER90", "ERROR_SUB_PROCESS_FAILED_GAUGE")
ROUTE_FAILURES = {IRR_BZ: (*BAD_STATES, "ERROR_WANNIER90_DISAGREES"), OPEN_GRID: BAD_STATES}
NO_GAUGE = ("ERROR_NOT_CONTINUOUS", "ERROR_CHERN_NUMBER")
NO_SITES = "ERROR_NO_SYMMETRIC_FUNCTIONS"


@dataclass(frozen=True)
class Plan:
    """The settings of one attempt."""

    kmesh: list[int]
    offset: list[float]
    extra_functions: int = 0
    as_metal: bool = False
    route: str = IRR_BZ
    """The first to try."""
    refinements: int = 0
    refusals: int = 0
    """How often the bands that we chose held no functions on sites."""


@dataclass(frozen=True)
class Goal:
    """What all attempts share."""

    cell: ArrayLike
    pbc: Sequence[bool]
    tolerance: float | None
    max_refinements: int
    may_add_functions: bool
    may_run_nscf: bool = True
    symmetric: bool = False
    """Every mesh must keep the symmetry, whatever it costs."""
    second_choices: int = 0
    """How often other bands may be tried after a refusal of the sites."""
    unfitted_shells: bool = False
    """The model is of named shells, and is left unfitted."""


def count_second_choices(request: Request, choices: GaugeChoices) -> int:
    """Return how many other selections are worth a try: more bands for named shells, or else other shells."""
    if choices.sites is None or request.bands:
        return 0
    return 1 if choices.wishes or request.num_wann else 2


def next_plan(plan: Plan, attempts: Sequence[Attempt], goal: Goal) -> tuple[Plan, str] | None:
    """Return the plan after the last attempt with the reason for it, or None when the search is over.

    Each plan gives up a route, turns to a metal or spends a refinement, and none undoes another. So there
    are at most `max_refinements` + 4 attempts.
    """
    last = attempts[-1]
    failure = last["failure"]
    if failure in ROUTE_FAILURES.get(last["route"] or "", ()):
        later = ROUTE_NAMES[max(ROUTE_NAMES.index(name) for name in (plan.route, last["route"])) + 1 :]
        if later and (goal.may_run_nscf or later[0] != FULL_MESH):
            return replace(plan, route=later[0]), f"the route {last['route']} failed; turning to the next"
    may_touch = last["kind"] == "semimetal" and not last["entangled"] and not plan.as_metal
    if failure in (*NO_GAUGE, NO_SITES) and may_touch:
        return replace(plan, as_metal=True), "the bands touch between the k-points; treating it as a metal"
    if failure == NO_SITES and last["entangled"] and plan.refusals < goal.second_choices:
        other = replace(plan, refusals=plan.refusals + 1, refinements=plan.refinements + 1)
        allowed = plan.refinements < goal.max_refinements
        return (other, "these bands hold no symmetric functions; choosing others") if allowed else None
    if failure is None and goal.tolerance and misses_tolerance(last, goal.tolerance):
        if _is_at_floor(attempts, goal):
            return None
        cause = describe_miss(last, goal.tolerance)
    elif failure == "ERROR_NOT_CONTINUOUS" or (failure in NO_GAUGE and last["entangled"]):
        cause = "no continuous gauge was found"
    else:
        return None
    if plan.refinements >= goal.max_refinements:
        return None
    plan = replace(plan, refinements=plan.refinements + 1)
    mesh = finer_mesh(
        goal.cell, goal.pbc, plan.kmesh, refinement_factor(attempts, goal.tolerance), goal.symmetric
    )
    if _can_add_functions(attempts, goal) and (mesh is None or _is_subspace_at_fault(attempts)):
        more = max(1, round(MORE_FUNCTIONS * last["num_wann"]))
        return replace(plan, extra_functions=plan.extra_functions + more), f"{cause}; adding functions"
    if mesh is None:
        return None
    return replace(plan, kmesh=mesh), f"{cause}; refining the mesh to {'×'.join(map(str, mesh))}"


def best_attempt(attempts: Sequence[Attempt]) -> int | None:
    """Return the index of the attempt with the lowest η, or None when none holds.

    A finer mesh can show that an insulator is a metal, which voids the attempts before it.
    """
    last = attempts[-1]
    if last["failure"] in ("ERROR_BANDS_NOT_ISOLATED", "ERROR_CHERN_NUMBER") and not last["entangled"]:
        return None
    valid = [
        i for i, attempt in enumerate(attempts) if not attempt["failure"] and attempt["kind"] == last["kind"]
    ]
    return min(valid, key=lambda index: worst_eta(attempts[index]) or 0.0, default=None)


def misses_tolerance(attempt: Attempt, tolerance: float | None) -> bool:
    """Return whether η was measured and is too large, on the path or in the zone."""
    return tolerance is not None and (worst_eta(attempt) or 0.0) > tolerance


def remedy_for_miss(attempts: Sequence[Attempt], goal: Goal) -> str:
    """Return why the attempts ended above the tolerance, and what the user can do about it."""
    if goal.unfitted_shells and attempts[-1]["entangled"]:
        return (
            "Named shells are not fitted, and converge slowly near the edge of their frozen window. Add "
            "--fit, which moves the on-site energies, or compare fewer bands with --up-to."
        )
    if _is_at_floor(attempts, goal):
        return (
            "Refining no longer lowers it. Most likely the DFT bands themselves are that rough, as plane "
            "waves enter and leave the basis from one k-point to the next; raise the cutoff."
        )
    if finer_mesh(goal.cell, goal.pbc, attempts[-1]["kmesh"], SMALLEST_STEP) is None:
        return (
            f"No finer mesh stays within the {MOST_KPOINTS:,} k-points that every pw2wannier90.x can write."
        )
    return "Give a finer mesh, or allow more refinements."


def _is_at_floor(attempts: Sequence[Attempt], goal: Goal) -> bool:
    """Return whether a much finer mesh has gained little, and more functions are no way out."""
    last = attempts[-1]
    spacing = spacing_of(goal.cell, goal.pbc, last["kmesh"])
    coarser = [
        attempt
        for attempt in attempts
        if attempt["kind"] == last["kind"]
        and spacing_of(goal.cell, goal.pbc, attempt["kmesh"]) >= (TELLING_STEP - 1e-9) * spacing
    ]
    stalled = bool(coarser) and spacing <= TELLING_DISTANCE and _gains_little(coarser[-1], last)
    return stalled and not _can_add_functions(attempts, goal)


def _can_add_functions(attempts: Sequence[Attempt], goal: Goal) -> bool:
    """Return whether functions may be added, and that has not been tried in vain."""
    in_vain = any(
        before["kmesh"] == after["kmesh"]
        and before["num_wann"] < after["num_wann"]
        and _gains_little(before, after)
        for before, after in pairwise(attempts)
    )
    last = attempts[-1]
    return goal.may_add_functions and last["entangled"] and (bool(last["failure"]) or not in_vain)


def _gains_little(before: Attempt, after: Attempt) -> bool:
    share = min(STALLED, max(before["kmesh"]) / max(after["kmesh"]))
    return 0 < share * (worst_eta(before) or 0) < (worst_eta(after) or 0)


def _is_subspace_at_fault(attempts: Sequence[Attempt]) -> bool:
    """Return whether the last attempt has a Chern number, or gained little from its finer mesh."""
    last = attempts[-1]
    if last["failure"] == "ERROR_CHERN_NUMBER":
        return True
    if len(attempts) < 2 or attempts[-2]["kmesh"] == last["kmesh"]:
        return False
    return bool(last["failure"]) or _gains_little(attempts[-2], last)
