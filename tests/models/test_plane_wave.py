import numpy as np
import pytest
from scipy.special import mathieu_a, mathieu_b

from aiida_robustwannier import InputError, Options, wannierize
from aiida_robustwannier.models import PlaneWave, cohen_bergstresser, random_potential

OBLIQUE = np.array([[3.0, 0.0], [1.0, 3.5]])
WELL = np.array([0.9, 0.6])


def well(points):
    """One smooth well in each oblique cell, at WELL."""
    return -12 * np.cos(2 * np.pi * (points - WELL) @ np.linalg.inv(OBLIQUE)).sum(axis=1)


@pytest.fixture(scope="module")
def localised():
    states = PlaneWave(well, OBLIQUE, 1, 300).states((8, 7), shift=(0.5, 0.25))
    return states, wannierize(states.overlaps)


def test_a_cosine_potential_has_the_levels_of_mathieus_equation():
    levels = PlaneWave({1: 1.5}, np.pi, 2, 400, kinetic=1).levels([0, 0.5])
    assert levels[0] == pytest.approx([mathieu_a(0, 1.5), mathieu_b(2, 1.5), mathieu_a(2, 1.5)])
    assert levels[1, :2] == pytest.approx([mathieu_b(1, 1.5), mathieu_a(1, 1.5)])


def test_free_electrons_have_the_electrons_mass():
    assert PlaneWave({}, 2 * np.pi, 1, 50).levels([0.25])[0, 0] == pytest.approx(3.80998 / 16, rel=1e-5)


def test_a_function_a_grid_and_coefficients_give_the_same_model():
    grid = well(np.indices((6, 5)).reshape(2, -1).T / (6, 5) @ OBLIQUE).reshape(6, 5)
    first, second = -6 * np.exp(-2j * np.pi * WELL @ np.linalg.inv(OBLIQUE))
    for potential in (well, grid, {(1, 0): first, (0, -1): np.conj(second)}):
        report = wannierize(PlaneWave(potential, OBLIQUE, 1, 200).overlaps((4, 4))).report
        assert report.centres[0] == pytest.approx([*WELL, 0], abs=1e-4)


@pytest.mark.parametrize("shift", [0, 0.5])
def test_states_from_time_reversal_are_those_of_a_diagonalisation(shift):
    model = random_potential(300)
    mirrored, direct = (model.overlaps((4, 5), shift=(shift + nudge, 0)) for nudge in (0, 1e-5))
    assert direct.mesh.opposite is None
    assert np.abs(mirrored.matrices) == pytest.approx(np.abs(direct.matrices), abs=1e-3)


def test_the_basis_holds_every_wave_within_the_cutoff_on_a_skewed_lattice():
    model = PlaneWave({}, [[3, 0, 0], [2.6, 1.5, 0], [-1, 2, 4]], 1, 60)
    every = np.indices((13, 13, 13)).reshape(3, -1).T - 6
    for k in np.random.default_rng(0).random((50, 3)):
        inside = every[model.kinetic * (((k + every) @ model.reciprocal) ** 2).sum(axis=1) <= 60]
        assert set(map(tuple, inside)) <= set(map(tuple, model.waves))


def test_the_function_in_real_space_has_the_norm_centre_and_spread_of_the_overlaps(localised):
    states, result = localised
    function = states.wannier_function(result.gauge, cells=4, points=12)
    weights = np.abs(function.values.ravel()) ** 2 * np.linalg.det(function.voxel)
    points = function.points.reshape(-1, 2)
    assert weights.sum() == pytest.approx(1, abs=1e-5)
    assert weights @ points == pytest.approx(WELL, abs=1e-3)
    assert weights @ ((points - WELL) ** 2).sum(axis=1) == pytest.approx(result.report.spread, rel=0.02)
    assert np.abs(function.values.imag).max() < 1e-3


def test_a_projection_is_the_integral_over_real_space(localised):
    states, result = localised
    centre, width = np.array([1.3, 0.2]), 0.7
    function = states.wannier_function(result.gauge, cells=4, points=12)
    gaussian = np.exp(-((function.points - centre) ** 2).sum(axis=-1) / (2 * width**2)) / (np.pi**0.5 * width)
    integral = (function.values * gaussian).sum() * np.linalg.det(function.voxel)
    assert abs((result.gauge.conj() * states.project([centre], width)).mean()) == pytest.approx(abs(integral))


def test_the_papers_potential_has_five_isolated_bands_with_real_functions():
    states = random_potential().states((10, 10))
    result = wannierize(states.overlaps, Options(real=True))
    assert states.gap > 0.48
    assert result.report.spread == pytest.approx(0.5494, abs=1e-3)
    assert np.abs(states.wannier_function(result.gauge, 3).values.imag).max() < 1e-5


# Levels above the top of the valence band in eV, at Γ, X and L, as Cohen and Bergstresser's bands have them.
@pytest.mark.parametrize(("compound", "edges"), [("Si", [3.4, 0.9, 1.8]), ("InAs", [0.5, 2.1, 1.5])])
def test_the_semiconductors_have_their_conduction_band_edges(compound, edges):
    levels = cohen_bergstresser(compound).levels([[0, 0, 0], [0.5, 0.5, 0], [0.5, 0.5, 0.5]])
    assert levels[0, 1:4] == pytest.approx(levels[0, 3])
    assert levels[:, 4] - levels[0, 3] == pytest.approx(edges, abs=0.06)


def test_silicon_has_its_functions_on_the_bonds():
    overlaps = cohen_bergstresser("Si", 60).overlaps((4, 4, 4))
    halves = 2 * np.array(wannierize(overlaps).report.centres) @ np.linalg.inv(overlaps.cell)
    assert halves == pytest.approx(np.rint(halves), abs=1e-3)
    assert sorted((np.rint(halves) % 2).tolist()) == [[0, 0, 0], [0, 0, 1], [0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PlaneWave(lambda r: -np.exp(-(r**2)), 3.0, 1, 100), "make it periodic"),
        (lambda: PlaneWave(lambda r: 1j * r, 3.0, 1, 100), "real numbers"),
        (lambda: PlaneWave(lambda r: np.cos(r), np.eye(2), 1, 100), "must map"),
        (lambda: PlaneWave({1: 1j, -1: 1j}, 3.0, 1, 100), "not real"),
        (lambda: PlaneWave({0: 1j}, 3.0, 1, 100), "not real"),
        (lambda: PlaneWave({(1, 0): 1}, 3.0, 1, 100), "1 integers"),
        (lambda: PlaneWave(np.ones((4, 4)), 3.0, 1, 100), "1 axes"),
        (lambda: PlaneWave({}, 3.0, 1, -1), "positive"),
        (lambda: PlaneWave({}, 30 * np.eye(3), 1, 1000), "lower it"),
        (lambda: PlaneWave({1: 1}, 3.0, 9, 20).overlaps([4]), "raise it"),
        (lambda: PlaneWave({1: 1}, 3.0, 1, 99).states([4]).project([0.0], 0), "positive width"),
        (lambda: PlaneWave({1: 1}, 3.0, 1, 99).states([4]).frame(np.ones((4, 1, 1)), 1), "no function 1"),
        (lambda: PlaneWave({}, np.eye(2), 1, 99).levels([0, 0, 0]), "k-points"),
        (lambda: cohen_bergstresser("Ge"), "Si and InAs"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()
