import numpy as np
import pytest

from aiida_robustwannier.core.construction.frame import construct
from aiida_robustwannier.core.construction.homotopy import contract
from aiida_robustwannier.core.construction.logarithm import periodic_logarithm
from aiida_robustwannier.core.numerics.linalg import adjoint, norms
from aiida_robustwannier.models import kane_mele
from tests.core.random_models import random_model, scrambled
from tests.reference_models import dirac


def roughness(overlaps, frame):
    """The largest distance of an overlap from the identity; in a continuous frame it falls with the step."""
    steps = np.eye(3, dtype=int)[np.array(overlaps.mesh.shape) > 1]
    return max(
        norms(overlaps.rotated(frame).along(step) - np.eye(overlaps.num_bands)).max() for step in steps
    )


def rotation_loop(points):
    angles = 2 * np.pi * np.arange(points) / points
    return np.moveaxis(
        np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]], complex), -1, 0
    )


@pytest.mark.parametrize(
    ("model", "coarse", "method"),
    [
        (random_model(0, 0, 3, 1), (12,), "logarithm"),
        (random_model(1, 0, 3, 2), (10, 10), "logarithm"),
        (random_model(2, 1, 2, 3), (6, 6, 6), "logarithm"),
        (kane_mele(1, 0.6, 0.5), (24, 24), "homotopy"),
        (dirac(2), (10, 10, 10), "homotopy"),
    ],
)
def test_the_frame_gets_smoother_as_the_mesh_gets_finer(model, coarse, method):
    found = []
    for factor in (1, 3):
        overlaps = scrambled(model.overlaps(factor * np.array(coarse)))
        construction = construct(overlaps, np.random.default_rng(0))
        assert construction.obstructions[-1].method == method
        assert np.allclose(adjoint(construction.frame) @ construction.frame, np.eye(overlaps.num_bands))
        found.append(roughness(overlaps, construction.frame))
    assert found[1] < 0.6 * found[0]


def test_a_phase_that_sweeps_past_every_cut_is_followed():
    phases = 5 * np.sin(2 * np.pi * np.arange(40) / 40)
    logarithm, exists = periodic_logarithm(np.exp(1j * phases)[:, None, None])
    assert exists
    assert np.ptp(logarithm.phases[:, 0] - phases) < 1e-9


def test_colliding_eigenvalues_have_no_logarithm_but_a_homotopy():
    loop = rotation_loop(60)
    assert not periodic_logarithm(loop)[1]
    path = contract(loop, np.linspace(0, 1, 60), np.random.default_rng(0))
    assert np.allclose(path[0], np.eye(2))
    assert np.allclose(path[-1], loop)
    assert np.allclose(adjoint(path) @ path, np.eye(2))
    assert norms(np.diff(path, axis=0)).max() < 0.3
    assert norms(path - np.roll(path, 1, axis=1)).max() < 0.3
