import numpy as np
import pytest

from aiida_robustwannier.core.construction.frame import construct
from aiida_robustwannier.core.entangled.joint import WithinWindows
from aiida_robustwannier.core.entangled.subspace import Subspaces, restore
from aiida_robustwannier.core.entangled.windows import Windows
from aiida_robustwannier.core.localization.objective import BRANCH_FREE, SPREAD, SpreadFunctional
from aiida_robustwannier.core.localization.rotations import COMPLEX, REAL, Rotations
from aiida_robustwannier.core.localization.sites import site_hessian
from aiida_robustwannier.core.numerics.linalg import polar, random_matrices
from aiida_robustwannier.core.spread import measure_spread
from tests.core.random_models import random_model


def assert_gradient(problem, point, rng):
    for _ in range(3):
        step = 1e-5 * rng.standard_normal(point.gradient.size) / np.sqrt(point.gradient.size)
        difference = (problem.move(point, step).value - problem.move(point, -step).value) / 2
        assert abs(difference) > 1e-10
        assert difference == pytest.approx(step @ point.gradient, rel=1e-5)


@pytest.mark.parametrize(
    ("objective", "numbers"), [(SPREAD, COMPLEX), (BRANCH_FREE, COMPLEX), (SPREAD, REAL)]
)
@pytest.mark.parametrize("mesh", [(4, 3, 2), (5, 1, 1), (1, 1, 1)])
def test_the_gradient_over_rotations_equals_finite_differences(mesh, objective, numbers):
    rng = np.random.default_rng(0)
    overlaps = random_model(0, 0, 3, 3).overlaps(mesh, shift=(0.5, 0, 0))
    gauge = construct(overlaps, rng).frame @ polar(
        np.eye(3) + 0.1 * random_matrices(rng, overlaps.mesh.size, 3, 3)
    )
    problem = Rotations(SpreadFunctional(overlaps), objective, 3, numbers=numbers)
    point = problem.evaluate(gauge, None)
    assert point.spreads.sum() == pytest.approx(measure_spread(overlaps, gauge).total)
    assert_gradient(problem, point, rng)


def test_the_gradients_over_subspaces_equal_finite_differences():
    rng = np.random.default_rng(0)
    overlaps = random_model(1, 0, 5, 2).overlaps((4, 3))
    outer, frozen = np.ones((12, 5), bool), np.zeros((12, 5), bool)
    outer[::3, 4], frozen[::2, 0] = False, True
    windows = Windows(outer, frozen)
    basis = restore(windows, np.eye(5, 2) + 0.01 * random_matrices(rng, 12, 5, 2))
    for _ in range(3):
        basis = restore(windows, basis)
    subspaces = Subspaces(overlaps, windows, 2, np.complex128)
    point = subspaces.evaluate(basis)
    assert point.value == pytest.approx(measure_spread(overlaps, basis).invariant)
    assert_gradient(subspaces, point, rng)
    joint = WithinWindows(windows).manifold(SpreadFunctional(overlaps), SPREAD, 2)
    assert_gradient(joint, joint.evaluate(basis @ construct(overlaps.rotated(basis), rng).frame, None), rng)


def test_the_hessian_of_a_site_equals_finite_differences():
    from scipy.linalg import expm

    rng = np.random.default_rng(0)
    moments, weights, step = random_matrices(rng, 3, 4, 4), rng.random(3), 1e-4 * rng.standard_normal(12)

    def value(coordinates):
        upper = np.zeros((4, 4), complex)
        upper[np.triu_indices(4, 1)] = coordinates.view(complex) / np.sqrt(2)
        turn = expm(upper - upper.conj().T)
        return -weights @ (np.abs((turn.conj().T @ moments @ turn).diagonal(axis1=1, axis2=2)) ** 2).sum(
            axis=1
        )

    curvature = value(step) + value(-step) - 2 * value(0 * step)
    assert step @ site_hessian(moments, weights, COMPLEX.units) @ step == pytest.approx(curvature, rel=1e-4)
