"""The figures show the right numbers at the right places."""

import numpy as np
import pytest

from aiida_robustwannier import InputError, wannierize
from aiida_robustwannier.core.numerics.linalg import adjoint, wrap
from aiida_robustwannier.core.projection import diagnose_projection
from aiida_robustwannier.core.result import Obstruction
from aiida_robustwannier.models import PlaneWave, TightBinding, haldane
from aiida_robustwannier.models.states import Field
from aiida_robustwannier.plots.convergence import plot_convergence
from aiida_robustwannier.plots.decay import function_decay, position_decay
from aiida_robustwannier.plots.functions import plot_function, plot_isosurface
from aiida_robustwannier.plots.obstruction import measure_obstructions, plot_obstructions
from aiida_robustwannier.plots.surface import find_isosurface
from aiida_robustwannier.plots.zone import plot_frame, plot_roughness, plot_vortices
from tests.reference_models import stacked


def test_the_isosurface_of_a_distance_is_a_whole_sphere():
    distances = np.linalg.norm(np.moveaxis(np.indices((21, 21, 21)), 0, -1) - 10, axis=-1)
    triangles = find_isosurface(distances, 8.0)
    sides = triangles[:, 1:] - triangles[:, :1]
    assert np.linalg.norm(triangles - 10, axis=-1) == pytest.approx(8, abs=0.06)
    area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
    assert area == pytest.approx(4 * np.pi * 64, rel=0.01)


def test_an_isosurface_is_framed_where_the_function_lies():
    points = np.moveaxis(np.indices((17, 17, 17)), 0, -1) / 4 - 2
    orbital = points[..., 0] * np.exp(-2 * (points**2).sum(axis=-1))
    axes = plot_isosurface(orbital, [8, -2, -2], np.eye(3) / 4, atoms=[[10, 0, 0], [30, 0, 0]]).axes[0]
    assert np.mean([axes.get_xlim(), axes.get_ylim()], axis=1) == pytest.approx([10, 0], abs=1e-6)
    with pytest.raises(InputError, match="never fall"):
        plot_isosurface(10 + orbital, np.zeros(3), np.eye(3))


def test_phases_are_drawn_at_their_own_k():
    phases = np.sin(2 * np.pi * np.arange(8) / 8)[:, None]
    axes = plot_obstructions([Obstruction("stage", (1,), phases, "logarithm")]).axes[0]
    kpoints, drawn = axes.lines[0].get_data()
    assert (kpoints[0], kpoints[-1], axes.get_xlabel()) == (-0.5, 0.5, "$k_2$")
    assert drawn == pytest.approx(np.sin(2 * np.pi * kpoints))


def test_the_obstruction_winds_only_in_the_plane_with_a_chern_number():
    totals = [each.phases.sum(axis=1) for each in measure_obstructions(stacked(1, 2).overlaps((8, 8, 8)))]
    windings = [abs(wrap(np.roll(total, 1) - total).sum()) / (2 * np.pi) for total in totals]
    assert windings == pytest.approx([0, 1, 0], abs=1e-9)


def test_the_map_of_a_frame_averages_to_its_spread():
    overlaps = haldane(1, 0.1, 1).overlaps((9, 7))
    result = wannierize(overlaps)
    image = plot_roughness(overlaps, result.gauge).axes[0].collections[0]
    assert image.get_array().shape == (7, 9)
    assert image.get_array().mean() == pytest.approx(result.report.spread)


def test_a_vortex_is_marked_on_the_darkest_point_of_the_map():
    states = haldane(0.1, 0.3, 1).states((17, 20))
    projection = diagnose_projection(states.overlaps, adjoint(states.coefficients[:, :1]))
    axes = plot_vortices(states.overlaps.mesh, projection).axes[0]
    values, corners = axes.collections[0].get_array(), axes.collections[0].get_coordinates()
    row, column = np.unravel_index(values.argmin(), values.shape)
    darkest = corners[row : row + 2, column : column + 2].mean(axis=(0, 1))
    assert axes.lines[0].get_xydata() == pytest.approx(np.array([darkest]), abs=1 / 17)


def test_the_position_operator_of_a_chain_decays_at_the_known_rate():
    def hamiltonian(k):
        hop = 1 + 0.5 * np.exp(2j * np.pi * k[0])
        return [[0, hop], [np.conj(hop), 0]]

    overlaps = TightBinding(hamiltonian, 2.0).overlaps([60])
    result = wannierize(overlaps)
    distances, sizes = position_decay(overlaps, result.gauge, np.array(result.report.centres))
    tail = (distances > 10) & (distances < 30)
    # The gap closes at exp(iκ) = −2, and the minimal gauge leaves only a power law beside that rate.
    assert np.polyfit(distances[tail], np.log(sizes[tail]), 1)[0] == pytest.approx(-np.log(2) / 2, rel=0.2)


def test_decay_along_an_axis_ignores_the_other_directions():
    x, y = np.indices((81, 81)) / 4 - 10
    function = Field(np.exp(-2 * np.abs(x) - 0.5 * np.abs(y)), np.full(2, -10.0), np.eye(2) / 4)
    for axis, rate in ((0, 2), (1, 0.5), (None, 0.5)):
        distances, sizes = function_decay(function, 0.25, axis)
        assert np.polyfit(distances, np.log(sizes), 1)[0] == pytest.approx(-rate, rel=0.02)


def test_a_chains_frame_and_function_are_curves():
    states = PlaneWave({1: -4}, 3.0, 1, 200).states([8])
    gauge = wannierize(states.overlaps).gauge
    kpoints = plot_frame(states.frame(gauge)).axes[0].lines[0].get_xdata()
    places, values = plot_function(states.wannier_function(gauge)).axes[0].lines[0].get_data()
    assert kpoints == pytest.approx(np.arange(-12, 13) / 8)
    assert places[values.argmax()] == pytest.approx(0, abs=1e-4)


def test_curves_of_very_different_height_get_a_logarithmic_axis():
    scales = [plot_convergence({"a": [top, 2.0]}).axes[0].get_yscale() for top in (3.0, 300.0)]
    assert scales == ["linear", "log"]
