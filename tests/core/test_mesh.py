import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.stencil import Stencil


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 3), (5, 5, 5), (1, 1, 120), (12, 12, 1)])
@pytest.mark.parametrize("shift", [(0, 0, 0), (0.5, 0.5, 0.5), (0.3, 0, 0.25)])
def test_shuffled_rounded_points_from_any_zone_find_their_places(shape, shift):
    rng = np.random.default_rng(1)
    exact = Mesh.regular(shape, shift)
    order = rng.permutation(exact.size)
    points = (exact.kpoints[order] + rng.integers(-2, 3, (exact.size, 3))).round(5)
    mesh = Mesh.from_kpoints(points)
    assert mesh.shape == shape
    assert (mesh.order == order).all()
    assert np.allclose(mesh.listed, points, atol=2e-5)


def test_rounding_does_not_move_the_mesh_off_gamma():
    assert not Mesh.from_kpoints(Mesh.regular((3, 7, 6)).kpoints.round(3)).origin.any()


def test_the_opposite_point_exists_only_on_symmetric_meshes():
    mesh = Mesh.regular((4, 3, 1), (0.5, 0, 0))
    total = mesh.kpoints + mesh.kpoints[mesh.opposite]
    assert np.allclose(total, np.rint(total))
    assert Mesh.regular((4, 3, 1), (0.3, 0, 0)).opposite is None


@pytest.mark.parametrize(
    ("point", "message"),
    [((0, 0, 0), "k-points 1 and 6 are both"), ((0.3, 0.25, 0), "k-point 6, .* is not on")],
)
def test_a_wrong_point_is_named(point, message):
    points = Mesh.regular((4, 4, 1)).kpoints.copy()
    points[5] = point
    with pytest.raises(InputError, match=message):
        Mesh.from_kpoints(points, (4, 4, 1))


def test_weights_of_a_cubic_mesh_are_the_inverse_squared_steps():
    stencil = Stencil.from_steps(2 * np.eye(3), (4, 4, 4), np.vstack([np.eye(3), -np.eye(3)]))
    assert np.allclose(stencil.weights, (2 * 4 / (2 * np.pi)) ** 2)


def test_a_missing_axis_is_reached_by_a_route_that_adds_up():
    cell = np.array([[1, 0, 0], [-2, 1, 0], [0, 0, 1]])
    stencil = Stencil.from_steps(cell, (3, 3, 3), [[1, -2, 0], [0, 1, 0], [0, 0, 1]])
    route = stencil.route((1, 0, 0))
    assert len(route) == 3
    assert sum(sign * stencil.steps[index] for index, sign in route).tolist() == [1, 0, 0]


def test_steps_that_fit_no_weights_are_refused():
    with pytest.raises(InputError, match="another cell"):
        Stencil.from_steps([[1, 0, 0], [0.3, 1, 0], [0, 0, 1]], (3, 3, 3), np.eye(3))
