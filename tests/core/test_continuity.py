import numpy as np
import pytest

from aiida_robustwannier import ChernError, NotContinuousError, Options, wannierize
from aiida_robustwannier.core.numerics.linalg import polar, random_matrices
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.core.topology.continuity import check_continuity
from aiida_robustwannier.models import TightBinding, haldane, kane_mele
from tests.core.random_models import random_model, rebased
from tests.reference_models import SIGMA, dirac, stacked

CORES = np.array([[0.27, 0.52], [0.77, 0.52]])


@pytest.mark.parametrize("size", [1, 6])
def test_vortices_are_found_where_they_were_put_even_when_many_functions_share_them(size):
    overlaps = random_model(0, 0, size, 2, hopping=0.3).overlaps((12, 12))
    gauge = wannierize(overlaps).gauge
    assert check_continuity(overlaps, gauge).continuous
    x, y = 2 * np.pi * (overlaps.mesh.kpoints[:, :2] - CORES[0]).T
    twist = np.exp(1j * np.angle(np.sin(x) + 2 * (1 - np.cos(y)) + 1j * np.sin(y)))
    shared = np.full((size, size), 1 / size)
    continuity = check_continuity(overlaps, gauge @ (np.eye(size) + (twist[:, None, None] - 1) * shared))
    assert not continuity.continuous
    distances = np.linalg.norm(continuity.vortices[:, None, :2] - CORES, axis=-1)
    assert distances.min(axis=0).max() < 0.1
    assert distances.min(axis=1).max() < 0.15


def test_a_sign_flip_in_a_chain_is_not_continuous():
    overlaps = random_model(0, 1, 2, 1).overlaps((20,))
    gauge = wannierize(overlaps).gauge.copy()
    gauge[5:11, :, 0] *= -1
    assert not check_continuity(overlaps, gauge).continuous


def test_a_random_gauge_is_not_continuous():
    overlaps = random_model(0, 1, 3, 3).overlaps((4, 4, 4))
    assert not check_continuity(
        overlaps, polar(random_matrices(np.random.default_rng(0), 64, 3, 3))
    ).continuous


@pytest.mark.parametrize(
    ("phi", "points", "chern"), [(1, 12, -1), (-1, 13, 1), (0.0242, 12, -1), (0.0242, 200, -1)]
)
def test_a_chern_number_is_refused_with_its_value_and_plane(phi, points, chern):
    with pytest.raises(
        ChernError, match=f"Chern number {chern} in the plane of reciprocal axes 1 and 2"
    ) as refusal:
        wannierize(haldane(0.1, 1, phi).overlaps((points, points)))
    assert refusal.value.report.chern == [0, 0, chern]
    assert refusal.value.report.spread is None


@pytest.mark.parametrize("phi", [0, 0.0142])
def test_haldane_below_the_transition_has_no_chern_number(phi):
    report = wannierize(haldane(0.1, 1, phi).overlaps((48, 48))).report
    assert report.chern == [0, 0, 0]
    assert report.continuous


@pytest.mark.parametrize("normal", [0, 1, 2])
def test_the_chern_number_is_in_its_own_plane_only(normal):
    with pytest.raises(ChernError) as refusal:
        wannierize(stacked((normal + 1) % 3, (normal + 2) % 3).overlaps((8, 8, 8)))
    assert np.abs(refusal.value.report.chern).tolist() == np.eye(3)[normal].tolist()


def test_the_chern_number_survives_a_cell_whose_axes_are_no_steps():
    overlaps = rebased(haldane(0.1, 1, 1).overlaps((12, 12)), [[3, 1, 0], [-1, 0, 0], [0, 0, 1]])
    with pytest.raises(ChernError) as refusal:
        wannierize(overlaps)
    assert refusal.value.report.chern == [0, 0, -1]


def test_a_dirac_cone_between_mesh_points_is_no_chern_number_and_no_result():
    with pytest.raises(NotContinuousError) as refusal:
        wannierize(haldane(0, 0, 0).overlaps((10, 10)))
    assert refusal.value.report.chern is None
    assert refusal.value.report.spread is None


def test_weyl_points_are_named():
    def weyl(kpoints):
        x, y, z = 2 * np.pi * kpoints.T
        return np.tensordot(
            np.column_stack([np.sin(x), np.sin(y), 2.1 - np.cos(x) - np.cos(y) - np.cos(z)]), SIGMA, 1
        )

    overlaps = TightBinding(weyl, np.eye(3), vectorized=True).overlaps((6, 6, 6))
    with pytest.raises(NotContinuousError, match="Weyl"):
        wannierize(overlaps)
    assert not wannierize(overlaps, Options(minimize=False)).report.continuous


@pytest.mark.parametrize(
    ("model", "mesh", "spread"),
    [
        (kane_mele(7, 1, 0), (24, 24), 0.01669),
        (kane_mele(1, 0.6, 0.5), (12, 12), 0.66095),
        (kane_mele(1, 0.6, 0.5), (24, 24), 0.68984),
        (kane_mele(1, 0.6, 0.5), (48, 48), 0.69777),
        (kane_mele(0, 1, 0), (12, 12), 0.76267),
        (kane_mele(0, 1, 0), (24, 24), 0.84138),
        (kane_mele(0, 1, 0), (48, 48), 0.86619),
        (dirac(2), (12, 12, 12), 0.46565),
        (dirac(2), (16, 16, 16), 0.47706),
        (dirac(0), (12, 12, 12), 1.04752),
    ],
)
def test_z2_insulators_reach_their_best_known_spread(model, mesh, spread):
    overlaps = model.overlaps(mesh)
    result = wannierize(overlaps)
    assert result.report.continuous
    assert measure_spread(overlaps, result.gauge).total == pytest.approx(spread, rel=2e-4)


def test_a_function_that_reaches_far_into_the_vacuum_is_still_continuous():
    overlaps = haldane(1, 0.1, 0).overlaps((6, 6))
    overlaps.matrices[~overlaps.leaves_point] *= 0.2
    report = wannierize(overlaps).report
    assert report.continuous
    assert report.min_overlap == pytest.approx(0.2)
