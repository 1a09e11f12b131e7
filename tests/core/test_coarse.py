"""A fine mesh is searched on every second k-point, and must end where a search on all of them does."""

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from aiida_robustwannier.core.entangled import disentangle
from aiida_robustwannier.core.localization import minimize
from aiida_robustwannier.core.localization.coarse import coarsen
from aiida_robustwannier.core.numerics.linalg import adjoint, polar
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.models import TightBinding, kane_mele
from tests.core.random_models import random_model, rebased, scrambled


def on_the_whole_mesh(monkeypatch, overlaps, options=None):
    for module in (minimize, disentangle):
        monkeypatch.setattr(module, "FINE_MESH", np.inf)
    return wannierize(overlaps, options).report


def crossing_sheet(kpoints):
    """A narrow band that a wide one crosses, and a level far above."""
    waves = np.exp(2j * np.pi * kpoints[:, :2]).mean(axis=1)
    matrices = np.zeros((len(waves), 3, 3), complex)
    matrices[:, 0, 0], matrices[:, 1, 1], matrices[:, 2, 2] = 0.4 * waves.real, -4 * waves.real, 9
    matrices[:, 0, 1], matrices[:, 1, 2] = 0.3 * (1 + waves), 0.5
    return matrices + adjoint(np.triu(matrices, 1))


@pytest.mark.parametrize(
    ("shape", "basis", "half"),
    [
        ((8, 9, 3), None, (4, 5, 3)),
        ((13, 12), None, (7, 6, 1)),
        ((9, 9, 9), [[1, 1, 0], [1, 2, 1], [0, 1, 2]], (5, 5, 5)),
    ],
)
def test_the_minimum_on_every_second_point_refines_to_nearly_that_on_all(shape, basis, half):
    overlaps = random_model(3, 1, 2, len(shape)).overlaps(shape)
    overlaps = rebased(overlaps, basis) if basis else overlaps
    overlaps = scrambled(overlaps)
    coarse = coarsen(overlaps, 1)
    assert coarse.overlaps.mesh.shape == half
    rough = wannierize(coarse.overlaps)
    refined = polar(coarse.refine(rough.gauge, np.array(rough.report.centres)))
    least = wannierize(overlaps).report.spread
    assert measure_spread(overlaps, refined).total < 1.02 * least


@pytest.mark.parametrize(
    ("model", "shape"), [(random_model(1, 1, 3, 3), (9, 8, 8)), (kane_mele(5, 1, 0), (24, 24))]
)
def test_isolated_bands_end_in_the_same_minimum_even_where_half_the_mesh_is_too_coarse(
    monkeypatch, model, shape
):
    overlaps = scrambled(model.overlaps(shape))
    report = wannierize(overlaps).report
    assert report.continuous and report.converged
    assert report.spread == pytest.approx(on_the_whole_mesh(monkeypatch, overlaps).spread, rel=1e-5)


@pytest.mark.parametrize("shape", [(28, 28), (27, 29)])
def test_entangled_bands_end_in_the_same_minimum_and_keep_the_frozen_states(monkeypatch, shape):
    sites = [[0, 0], [0.5, 0.5], [0.25, 0.25]]
    overlaps = TightBinding(crossing_sheet, 2 * np.eye(2), sites, bands=3, vectorized=True).overlaps(shape)
    options, lines = Options(num_wann=1, dis_froz_max=-2.0, dis_win_max=6.0), []
    result = wannierize(overlaps, options, lines.append)
    assert any(line.startswith("the whole mesh") for line in lines)
    frozen = overlaps.energies[:, 0] < -2
    assert frozen.any() and np.abs(np.abs(result.gauge[frozen, 0, 0]) - 1).max() < 1e-12
    assert not result.gauge[:, 2].any() and result.report.converged
    whole = on_the_whole_mesh(monkeypatch, overlaps, options)
    assert result.report.spread == pytest.approx(whole.spread, rel=1e-4)
