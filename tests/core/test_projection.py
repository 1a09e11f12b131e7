import numpy as np
import pytest

from aiida_robustwannier import InputError
from aiida_robustwannier.core.numerics.linalg import adjoint
from aiida_robustwannier.core.projection import diagnose_projection
from aiida_robustwannier.models import TightBinding, haldane


def flat_bands(mesh):
    """Two bands of orbitals that do not hop, and the gauge in which they are constant."""
    states = TightBinding(lambda k: np.diag([0.0, 1.0, 5.0, 6.0]), np.eye(3)).states(mesh)
    return states.overlaps, adjoint(states.coefficients[:, :2])


def distances(kpoints, targets):
    return np.abs((kpoints[:, None] - np.array(targets) + 0.5) % 1 - 0.5).max(axis=-1)


def test_good_projections_are_orthonormalised_whatever_their_scale():
    overlaps, constant = flat_bands((4, 4, 4))
    found = diagnose_projection(overlaps, constant * [1e-3, 1e-7])
    assert found.continuous
    assert found.vortices.shape == (0, 3)
    assert found.gauge == pytest.approx(constant)
    assert found.least_eigenvalues == pytest.approx(1e-14, abs=1e-20)


@pytest.mark.parametrize("functions", [1, 2])
def test_vortex_lines_are_found_where_the_projection_vanishes(functions):
    overlaps, constant = flat_bands((12, 12, 3))
    k1, k2, _ = 2 * np.pi * (overlaps.mesh.kpoints - [0.13, 0.21, 0]).T
    constant[:, :, 0] *= (np.sin(k1) + 1j * np.sin(k2))[:, None]
    found = diagnose_projection(overlaps, constant[:, :, :functions])
    zeros = [[0.13 + i / 2, 0.21 + j / 2, n / 3] for i in (0, 1) for j in (0, 1) for n in range(3)]
    apart = distances(found.vortices, zeros)
    assert not found.continuous
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) <= 0.5 / 12


def test_a_zero_on_a_kpoint_is_found_even_where_no_phase_winds():
    overlaps, constant = flat_bands((6, 6, 1))
    constant[7, :, 1] *= 1e-9
    found = diagnose_projection(overlaps, constant)
    assert not found.continuous
    assert found.vortices == pytest.approx(overlaps.mesh.kpoints[[7]])


def test_a_chern_band_has_a_vortex_where_it_leaves_the_trial_site():
    states = haldane(0.1, 0.3, 1).states((20, 20))
    found = diagnose_projection(states.overlaps, adjoint(states.coefficients[:, :1]))
    assert len(found.vortices) == 1
    assert distances(found.vortices, [[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0]]).min() < 1 / 20


def test_projections_that_are_all_zero_are_not_called_continuous():
    overlaps, constant = flat_bands((3, 3, 1))
    assert not diagnose_projection(overlaps, 0 * constant).continuous


@pytest.mark.parametrize("matrices", [np.ones((8, 2, 3)), np.ones((7, 2, 2)), np.full((8, 2, 2), np.nan)])
def test_projections_that_do_not_fit_are_refused(matrices):
    with pytest.raises(InputError, match="projections"):
        diagnose_projection(flat_bands((2, 2, 2))[0], matrices)
