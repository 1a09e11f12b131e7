from dataclasses import replace
from itertools import cycle, islice
from math import exp, prod

import numpy as np
import pytest
from ase.lattice import BCT, FCC, HEX, ORCC, ORCI, RHL
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.workflows.base.exit_codes import ENDINGS
from aiida_robustwannier.workflows.decisions.meshes import (
    MOST_KPOINTS,
    finer_mesh,
    first_mesh,
    mesh_for_symmetry,
    mesh_from_distance,
    mesh_with_neighbours,
    usable_mesh,
)
from aiida_robustwannier.workflows.decisions.planning import (
    ROUTE_NAMES,
    Goal,
    Plan,
    best_attempt,
    next_plan,
    remedy_for_miss,
)
from aiida_robustwannier.workflows.decisions.symmetry import keeps_grid, lattice_rotations

GOAL = Goal(4 * np.eye(3), (True, True, True), tolerance=5, max_refinements=4, may_add_functions=True)
PLAN = Plan([4, 4, 4], [0, 0, 0])


def attempt(size=4, eta=None, **values):
    record = {"kind": "insulator", "num_wann": 8, "entangled": False, "route": "full_mesh", "failure": None}
    return record | {"kmesh": [size] * 3, "eta": eta} | values


def test_only_periodic_axes_get_k_points():
    assert mesh_from_distance(np.diag([2.5, 5, 8]), (True, True, False), 0.2) == [13, 7, 1]
    assert finer_mesh(np.diag([2.5, 5, 8]), (True, False, False), [10, 1, 1], 1.5) == [15, 1, 1]
    assert finer_mesh(np.eye(3), (False, False, False), [1, 1, 1], 1.5) is None


@pytest.mark.parametrize(
    ("cell", "pbc", "mesh"),
    [
        (2.7 * (1 - np.eye(3)), (True, True, True), [11, 11, 11]),
        ([[2.5, 0, 0], [-1.25, 1.25 * 3**0.5, 0], [0, 0, 14]], (True, True, False), [24, 24, 1]),
        (np.diag([9, 9, 2.6]), (False, False, True), [1, 1, 13]),
    ],
)
def test_a_mesh_that_has_neighbours_is_kept(cell, pbc, mesh):
    assert mesh_with_neighbours(cell, pbc, mesh) == usable_mesh(cell, pbc, mesh) == mesh


@pytest.mark.parametrize(
    ("lattice", "operations"),
    [
        (BCT(3, 5), 16),
        (ORCC(3, 5, 4), 8),
        (ORCI(3, 4, 5), 8),
        (RHL(4, 70), 12),
        (HEX(3, 5), 24),
        (FCC(4), 48),
    ],
    ids=str,
)
def test_a_centred_lattice_gets_a_mesh_with_its_symmetry(lattice, operations):
    cell, pbc = lattice.tocell().niggli_reduce()[0][:], (True,) * 3
    rotations, least = lattice_rotations(cell, pbc), mesh_from_distance(cell, pbc, 0.3)
    mesh = usable_mesh(cell, pbc, least)
    assert (len(rotations), min(np.subtract(mesh, least)) >= 0) == (operations, True)
    assert mesh_for_symmetry(cell, pbc, 0.3) == (None if keeps_grid(rotations, least) else mesh)
    points = Mesh.regular(mesh).kpoints
    moved = points @ rotations.swapaxes(1, 2)
    assert moved * mesh == pytest.approx(np.rint(moved * mesh))
    lengths = np.linalg.norm(moved @ np.linalg.inv(cell).T, axis=2)
    assert lengths == pytest.approx(np.tile(lengths[0], (operations, 1)))


def test_a_mesh_does_not_grow_for_symmetry_beyond_what_that_saves():
    cell, pbc = BCT(3, 40).tocell().niggli_reduce()[0][:], (True,) * 3
    least = mesh_from_distance(cell, pbc, 0.2)
    assert usable_mesh(cell, pbc, least) == mesh_with_neighbours(cell, pbc, least)
    assert mesh_for_symmetry(cell, pbc, 0.2) is None


def test_a_shifted_mesh_keeps_the_symmetry_of_a_cube_and_not_that_of_fcc():
    cube, fcc = (lattice_rotations(cell, (True,) * 3) for cell in (np.eye(3), 1 - np.eye(3)))
    assert [keeps_grid(rotations, (4, 4, 4), (0.5, 0.5, 0.5)) for rotations in (cube, fcc)] == [True, False]


def test_refinement_stops_where_the_programs_cannot_read_the_files():
    assert 20**3 < prod(finer_mesh(GOAL.cell, GOAL.pbc, [20] * 3, 1.6)) <= MOST_KPOINTS
    assert finer_mesh(GOAL.cell, GOAL.pbc, [21] * 3, 1.6) is None


@pytest.mark.parametrize("rate", [0.35, 0.5, 0.9])
def test_an_exponential_error_meets_the_tolerance_without_much_overshoot(rate):
    plan, attempts = PLAN, []
    while plan:
        attempts.append(attempt(plan.kmesh[0], 900 * exp(-rate * plan.kmesh[0])))
        plan = (next_plan(plan, attempts, GOAL) or [None])[0]
    assert 1.5 < attempts[-1]["eta"] <= 5


def search(eta_of, goal, size=8, entangled=True):
    """Return the attempts of a run whose η is `eta_of(size, functions)`."""
    plan, attempts = Plan([size] * 3, [0, 0, 0]), []
    while plan:
        size, functions = plan.kmesh[0], 8 + plan.extra_functions
        attempts.append(attempt(size, eta_of(size, functions), num_wann=functions, entangled=entangled))
        plan = (next_plan(plan, attempts, goal) or [None])[0]
    return attempts


@pytest.mark.parametrize(("entangled", "power"), [(True, 3), (True, 4.5), (False, 3)])
def test_an_error_that_falls_as_a_power_meets_the_tolerance_in_three_attempts(entangled, power):
    attempts = search(lambda size, _: 20 * (8 / size) ** power, GOAL, entangled=entangled)
    assert len(attempts) <= 3
    assert 1.5 < attempts[-1]["eta"] <= 5


@pytest.mark.parametrize(("entangled", "functions"), [(False, [8, 8]), (True, [8, 8, 10])])
def test_refinement_ends_where_nothing_helps_and_names_the_cutoff(entangled, functions):
    attempts = search(lambda size, _: 20 + 250 / size, GOAL, entangled=entangled)
    assert [attempt["num_wann"] for attempt in attempts] == functions
    assert "raise the cutoff" in remedy_for_miss(attempts, GOAL)


def test_functions_that_help_keep_the_search_going():
    attempts = search(lambda size, functions: 20 if functions == 8 else 1200 / size**2, GOAL)
    assert attempts[-1]["eta"] <= 5


def test_a_stall_on_coarse_meshes_is_no_floor():
    assert next_plan(PLAN, [attempt(2, 300), attempt(4, 290)], GOAL)[0].kmesh == [7, 7, 7]


def test_a_miss_names_the_limit_that_ended_the_search():
    assert "9,999 k-points" in remedy_for_miss([attempt(14, 30), attempt(21, 9)], GOAL)
    assert "more refinements" in remedy_for_miss([attempt(8, 30), attempt(12, 9)], GOAL)


def test_the_first_mesh_is_only_made_finer_and_only_within_the_limit():
    meshes = [first_mesh(GOAL.cell, GOAL.pbc, 0.2, wanted)[0] for wanted in (0.4, 0.1, 0.01)]
    assert meshes == [8, 16, 21]


def test_a_gauge_with_vortices_refines_the_mesh_even_with_no_tolerance():
    goal, failed = replace(GOAL, tolerance=None), [attempt(failure="ERROR_NOT_CONTINUOUS")]
    assert next_plan(PLAN, failed, goal)[0].kmesh == [6, 6, 6]
    assert next_plan(PLAN, failed, replace(goal, max_refinements=0)) is None


def test_functions_are_added_when_a_finer_mesh_did_not_help():
    stalled = [attempt(4, 30, entangled=True), attempt(6, 28, entangled=True)]
    assert next_plan(PLAN, stalled, GOAL)[0].extra_functions == 2
    assert next_plan(PLAN, stalled, replace(GOAL, may_add_functions=False))[0].extra_functions == 0


def test_a_chern_number_of_isolated_bands_is_final():
    assert next_plan(PLAN, [attempt(failure="ERROR_CHERN_NUMBER")], GOAL) is None


def test_a_semimetal_with_no_gauge_is_treated_as_a_metal():
    assert next_plan(PLAN, [attempt(kind="semimetal", failure="ERROR_NOT_CONTINUOUS")], GOAL)[0].as_metal


def test_states_that_fail_take_each_later_route_once():
    def after(route, goal=GOAL):
        following = next_plan(PLAN, [attempt(failure="ERROR_SUB_PROCESS_FAILED_GAUGE", route=route)], goal)
        return following and following[0].route

    assert [after(route) for route in ROUTE_NAMES] == ["open_grid", "full_mesh", None]
    hybrid = replace(GOAL, may_run_nscf=False)
    assert [after(route, hybrid) for route in ROUTE_NAMES] == ["open_grid", None, None]


def test_the_best_attempt_outlives_a_failed_job_but_not_the_finding_of_a_metal():
    first = [attempt(4, 20), attempt(6, 8), attempt(8, 9)]
    assert best_attempt([*first, attempt(10, failure="ERROR_SUB_PROCESS_FAILED_NSCF")]) == 1
    assert best_attempt([*first, attempt(10, failure="ERROR_SUB_PROCESS_FAILED_NSCF", kind="metal")]) is None
    assert best_attempt([*first, attempt(10, failure="ERROR_BANDS_NOT_ISOLATED")]) is None


OUTCOMES = st.builds(
    dict,
    failure=st.sampled_from([None, *ENDINGS]),
    kind=st.sampled_from(["insulator", "semimetal", "metal"]),
    entangled=st.booleans(),
    route=st.sampled_from([None, *ROUTE_NAMES]),
)


@settings(deadline=None, derandomize=True, database=None)
@given(st.lists(OUTCOMES, min_size=1, max_size=4), st.integers(0, 5))
def test_the_attempts_end_whatever_each_of_them_gives(outcomes, refinements):
    plan, attempts, goal = PLAN, [], replace(GOAL, max_refinements=refinements)
    for outcome in islice(cycle(outcomes), refinements + 4):
        attempts.append(attempt(plan.kmesh[0], None if outcome["failure"] else 100.0, **outcome))
        if (following := next_plan(plan, attempts, goal)) is None:
            break
        plan = following[0]
    assert following is None
