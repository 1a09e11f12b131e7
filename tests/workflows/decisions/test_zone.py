from itertools import product

import numpy as np
import pytest

from aiida_robustwannier.workflows.decisions.filling import Spectrum, direct_gap
from aiida_robustwannier.workflows.decisions.planning import Goal, Plan, best_attempt, next_plan
from aiida_robustwannier.workflows.decisions.zone import measure_bands, zone_points

CRYSTAL = (True, True, True)


@pytest.mark.parametrize("pbc", [CRYSTAL, (True, False, True), (False, True, False)])
@pytest.mark.parametrize(("most", "count"), [(3, 7), (20, 19), (500, 37)])
def test_the_points_are_distinct_and_leave_the_vacuum_alone(pbc, most, count):
    points = zone_points(pbc, most)
    assert len(np.unique(points, axis=0)) == count
    assert (points != 0).all(axis=0).tolist() == points.any(axis=0).tolist() == list(pbc)


def test_no_point_lies_on_a_mirror_plane_of_any_lattice():
    normals = np.array([normal for normal in product(range(-2, 3), repeat=3) if any(normal)])
    heights = 2 * zone_points(CRYSTAL, 100) @ normals.T
    assert np.abs(heights - heights.round()).min() > 1e-4


@pytest.mark.parametrize("size", range(1, 31))
def test_an_error_that_vanishes_on_the_mesh_has_its_true_mean_on_every_mesh(size):
    errors = np.sin(np.pi * size * zone_points(CRYSTAL, 100))
    assert np.mean(errors**2, axis=0) == pytest.approx([1 / 2] * 3)
    assert np.mean(errors.prod(axis=1) ** 2) == pytest.approx(1 / 8)


def test_the_path_and_the_zone_are_measured_apart():
    reference = np.array([[0.0, 9.0]] * 5)
    interpolated = reference + np.array([1, 1, 1, 3, 3])[:, None] * [1e-3, 1]
    expected = {"eta": 1, "eta_max": 1, "weight": 3, "eta_zone": 3, "weight_zone": 2}
    assert measure_bands(reference, interpolated, 3, top=3.0) == pytest.approx(expected)


@pytest.mark.parametrize("path", [2, 3], ids=["no state in the window", "no points"])
def test_there_is_no_eta_zone_where_nothing_counts(path):
    reference = np.array([[0.0], [0.0], [9.0]])
    assert "eta_zone" not in measure_bands(reference, reference, path, top=3.0)


def test_points_of_the_zone_count_for_a_gap_but_are_not_taken_for_a_path():
    gaps = np.array([2, 2, 2, 2, 3, 1, 1, 3.0])
    energies = np.stack([0 * gaps, gaps], axis=-1)[None]
    assert [direct_gap([Spectrum(energies, [0, end])], 0, 1) for end in (3, 7)] == [1, 0]


def test_a_tolerance_is_met_only_when_the_zone_meets_it_too():
    goal, plan = Goal(4 * np.eye(3), CRYSTAL, 5, 4, False), Plan([4, 4, 4], [0, 0, 0])
    released = {"kind": "insulator", "num_wann": 4, "entangled": False, "route": None, "failure": None}
    released |= {"kmesh": plan.kmesh, "eta": 4.0}
    flattered, even = released | {"eta": 1.0, "eta_zone": 6.0}, released | {"eta_zone": 4.5}
    assert next_plan(plan, [flattered], goal)[1].startswith("η_zone is 6.00 meV, above the tolerance of 5")
    assert next_plan(plan, [flattered | {"eta_zone": 5.0004}], goal)[1].startswith("η_zone is 5.0004 meV")
    assert next_plan(plan, [even], goal) is next_plan(plan, [released], goal) is None
    assert best_attempt([flattered, even]) == 1
