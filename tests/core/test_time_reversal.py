from dataclasses import replace

import numpy as np
import pytest

from aiida_robustwannier.core.numerics.linalg import adjoint
from aiida_robustwannier.core.symmetry.time_reversal import find_time_reversal, list_doubts
from aiida_robustwannier.models import haldane, kane_mele
from tests.core.random_models import random_model, rebased, rounded, scrambled, side_by_side, with_partner
from tests.reference_models import dirac, stacked


def assert_sews(overlaps, square, error=1e-4):
    found = find_time_reversal(overlaps)
    assert found.square == square
    sewing, opposite = found.sewing, overlaps.mesh.opposite
    assert np.allclose(sewing @ adjoint(sewing), np.eye(overlaps.num_bands), atol=error)
    assert np.allclose(sewing[opposite] @ sewing.conj(), square * np.eye(overlaps.num_bands), atol=error)
    for step, links, there in zip(
        overlaps.stencil.steps, overlaps.matrices, overlaps.neighbours, strict=True
    ):
        assert np.allclose(overlaps.along(-step, opposite) @ sewing[there], sewing @ links.conj(), atol=error)
    return sewing


@pytest.mark.parametrize("square", [1, -1])
@pytest.mark.parametrize(
    ("shape", "shift"),
    [
        ((1,), ()),
        ((2,), ()),
        ((7,), (0.5,)),
        ((2, 1), ()),
        ((5, 4), (0.5, 0.5)),
        ((1, 1, 1), (0.5, 0, 0.5)),
        ((2, 2, 2), ()),
        ((3, 1, 4), ()),
        ((4, 3, 2), (0, 0.5, 0.5)),
    ],
)
def test_sewing_matrices_are_found_from_five_decimals_in_any_gauge_on_any_mesh(square, shape, shift):
    overlaps = random_model(sum(shape), square, 8, len(shape)).overlaps(shape, shift=shift)
    # The flag must not decide where the overlaps do.
    assert_sews(replace(rounded(scrambled(overlaps)), spinors=square == 1), square)


@pytest.mark.parametrize("shape", [(5,), (2, 2), (4, 3), (3, 3, 3), (1, 1, 1)])
def test_random_complex_hoppings_break_the_symmetry(shape):
    assert find_time_reversal(random_model(1, 0, 4, len(shape)).overlaps(shape)).square == 0


@pytest.mark.parametrize(
    ("phi", "size", "square"), [(0, 48, 1), (0.0142, 48, 0), (0.0142, 200, 0), (0.001, 12, 0)]
)
def test_a_weak_haldane_phase_is_told_from_rounding(phi, size, square):
    assert find_time_reversal(rounded(haldane(0.1, 1, phi).overlaps((size, size)))).square == square


@pytest.mark.parametrize(("model", "shape"), [(haldane(0, 1, 1), (12, 12)), (stacked(2, 0), (8, 8, 8))])
def test_inversion_is_not_taken_for_time_reversal(model, shape):
    found = find_time_reversal(model.overlaps(shape))
    assert (found.square, found.sewing) == (0, None)


@pytest.mark.parametrize("spinors", [True, False])
@pytest.mark.parametrize("model", [kane_mele(0, 1, 0), kane_mele(1, 0, 0)])
def test_spins_that_do_not_mix_allow_both_squares_and_the_flag_chooses(model, spinors):
    overlaps = replace(rounded(scrambled(model.overlaps((6, 6)))), spinors=spinors)
    assert_sews(overlaps, -1 if spinors else 1)


def test_weak_spin_mixing_outweighs_a_missing_spinor_flag():
    assert_sews(replace(kane_mele(1, 0.6, 0.001).overlaps((12, 12)), spinors=False), -1, 1e-9)


def test_an_odd_number_of_spinor_bands_cannot_square_to_minus_one():
    assert_sews(replace(random_model(0, 1, 3, 2).overlaps((4, 4)), spinors=True), 1, 1e-9)


@pytest.mark.parametrize("copies", [2, 5, 12])
def test_identical_copies_of_a_set_of_bands_are_sewn(copies):
    overlaps = random_model(2, 1, 3, 2).overlaps((3, 4))
    assert_sews(rounded(scrambled(side_by_side(*[overlaps] * copies))), 1)


def test_opposite_chern_bands_are_sewn_to_each_other():
    assert_sews(scrambled(with_partner(stacked(0, 1).overlaps((4, 4, 4)))), 1, 1e-9)


def test_many_bands_with_five_decimals_are_sewn():
    assert_sews(rounded(scrambled(random_model(3, 1, 64, 2).overlaps((2, 3)))), 1, 5e-4)


def test_a_stencil_with_no_step_along_the_axes_is_sewn():
    skewed = rebased(dirac(2).overlaps((4, 4, 4)), [[1, 1, 0], [1, 2, 1], [0, 1, 2]])
    assert skewed.stencil.find([1, 0, 0]) is None
    assert_sews(scrambled(skewed), -1, 1e-9)


def test_the_energies_choose_where_the_overlaps_leave_freedom():
    model = random_model(4, 1, 2, 2)
    model.bands = np.arange(4)
    overlaps = model.overlaps((4, 4))
    sewing, energies = assert_sews(overlaps, 1, 1e-9), overlaps.energies
    assert np.allclose(energies[overlaps.mesh.opposite][:, :, None] * sewing, sewing * energies[:, None])


def test_energies_that_break_the_symmetry_do_not_change_the_verdict():
    overlaps = random_model(4, 1, 3, 2).overlaps((4, 4))
    assert_sews(replace(overlaps, energies=np.random.default_rng(0).random((16, 3))), 1, 1e-9)


def test_a_mesh_without_opposite_points_cannot_tell():
    assert find_time_reversal(random_model(0, 1, 2, 2).overlaps((4, 4), shift=(0.25, 0))).square is None


def test_vanishing_overlaps_are_never_reported_as_a_broken_symmetry():
    for seed in range(5):
        assert find_time_reversal(scrambled(dirac(0).overlaps((2, 2, 2)), seed)).square in (None, -1)


def test_a_slight_violation_is_reported_with_its_size():
    first, second = (find_time_reversal(haldane(1, 1, phi).overlaps((12, 12))) for phi in (0.001, 0.002))
    assert first.square == second.square == 0
    assert second.residual == pytest.approx(2 * first.residual, rel=0.01)


@pytest.mark.parametrize(
    ("phi", "bands", "decimals", "real", "words"),
    [
        (0, 1, 12, True, None),
        (0, 2, 12, True, None),
        (0.1, 1, 12, False, None),
        (0.1, 2, 12, False, None),
        (0.001, 1, 12, False, "broken by only"),
        (0, 1, 4, True, "no more real than that"),
        (0.1, 2, 12, True, "their Hamiltonian is not"),
    ],
)
def test_a_doubtful_verdict_and_a_hamiltonian_that_stays_complex_get_a_warning(
    phi, bands, decimals, real, words
):
    model = haldane(1, 1, phi)
    model.bands = np.arange(bands)
    overlaps = rounded(model.overlaps((12, 12)), decimals)
    doubts = list(list_doubts(overlaps, find_time_reversal(overlaps), real))
    assert [words in doubt for doubt in doubts] == ([True] if words else [])
