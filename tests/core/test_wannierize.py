import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_robustwannier import InputError, Options, Report, use_threads, wannierize, write_amn
from aiida_robustwannier.core.numerics.linalg import adjoint
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.models import TightBinding, kane_mele
from tests.core.random_models import random_model, rebased, scrambled
from tests.formats.samples import Sample
from tests.formats.wannier90 import run_wannier90

seeded = settings(max_examples=20, deadline=None, derandomize=True, database=None)
meshes = st.lists(st.integers(1, 5), min_size=1, max_size=3)


@seeded
@given(st.integers(0, 999), st.integers(1, 4), meshes, st.sampled_from([0, 0.5, 0.3]))
def test_the_result_is_unitary_and_the_same_in_any_gauge_of_the_input(seed, bands, mesh, shift):
    overlaps = random_model(seed, 0, bands, len(mesh), hopping=0.4).overlaps(
        mesh, shift=[shift * (mesh[0] > 1)]
    )
    first, second = wannierize(overlaps), wannierize(scrambled(overlaps, seed), Options(seed=seed))
    assert np.allclose(adjoint(first.gauge) @ first.gauge, np.eye(bands), atol=1e-12)
    assert first.report.converged
    assert second.report.spread == pytest.approx(first.report.spread, rel=1e-5, abs=1e-8)
    assert second.report.spread_invariant == pytest.approx(first.report.spread_invariant, abs=1e-10)
    assert first.report.spread <= first.report.spread_initial + 1e-7
    assert measure_spread(overlaps, first.gauge).total == pytest.approx(first.report.spread, abs=1e-10)


@pytest.mark.parametrize("mesh", [(1, 1, 1), (2, 2, 2), (1, 7, 1), (5, 4, 3)])
def test_orbitals_that_do_not_hop_are_recovered_as_points_at_their_sites(mesh):
    positions = np.array([[0.1, 0.2, 0.3], [0.4, 0.1, 0.05], [0.3, 0.35, 0.1]])
    cell = np.array([[3, 0, 0], [0.4, 3.2, 0], [0, 0.3, 2.9]])
    model = TightBinding(lambda k: np.diag([-3.0, -2, -1]), cell, positions, bands=3)
    report = wannierize(scrambled(model.overlaps(mesh))).report
    assert report.converged
    assert report.spread == pytest.approx(0, abs=1e-7)
    assert (
        np.linalg.norm(np.array(report.centres)[:, None] - positions @ cell, axis=-1).min(axis=0).max() < 1e-4
    )


def test_in_a_chain_the_construction_is_already_the_minimum():
    report = wannierize(random_model(3, 0, 1, 1).overlaps((30,))).report
    assert report.spread == pytest.approx(report.spread_initial, rel=1e-7)


def test_a_sheared_cell_with_no_step_along_an_axis_has_the_same_spread():
    overlaps = random_model(4, 1, 2, 3).overlaps((4, 4, 4))
    sheared = rebased(overlaps, [[1, 2, 0], [0, 1, 0], [0, -2, 1]])
    assert sheared.stencil.find((1, 0, 0)) is None
    assert wannierize(sheared).report.spread == pytest.approx(wannierize(overlaps).report.spread, rel=1e-6)


def test_the_same_seed_gives_the_same_bits_on_any_number_of_threads():
    overlaps = random_model(5, 0, 6, 3).overlaps((7, 7, 7))
    with use_threads(2):
        threaded = wannierize(overlaps)
    assert np.array_equal(threaded.gauge, wannierize(overlaps).gauge)


def test_without_minimising_the_result_is_the_construction_and_says_so():
    overlaps = kane_mele(1, 0.6, 0.5).overlaps((12, 12))
    bare, full = wannierize(overlaps, Options(minimize=False)).report, wannierize(overlaps).report
    assert bare.spread == pytest.approx(full.spread_initial)
    assert bare.spread > 1.01 * full.spread
    assert not bare.converged
    assert "not minimised" in bare.warnings[0]


@pytest.mark.programs
@pytest.mark.parametrize("options", [Options(), Options(minimize=False), Options(num_wann=2)])
def test_the_three_parts_of_the_spread_are_those_of_wannier90(tmp_path, options):
    sample = Sample((5, 4, 4), 3)
    seed = sample.read(tmp_path, win=sample.win("num_iter 0\ndis_num_iter 0\n", options.num_wann))
    result = wannierize(seed.overlaps, options)
    write_amn(seed.path("amn"), result.gauge, seed.overlaps.mesh)
    wout = run_wannier90(seed.stem)
    for part in ("spread_invariant", "spread_diagonal", "spread_off_diagonal"):
        assert getattr(wout, part) > 1e-5
        assert getattr(result.report, part) == pytest.approx(getattr(wout, part), abs=1e-8)


def test_the_report_ends_the_history_and_survives_json():
    result = wannierize(random_model(7, 1, 3, 2).overlaps((6, 6)))
    report = result.report
    assert result.history[-1] == pytest.approx(report.spread, rel=1e-4)
    assert Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False))) == report


@pytest.mark.parametrize(
    "values", [{"seed": -1}, {"real": "yes"}, {"num_wann": 0}, {"dis_win_max": "9"}, {"sead": 1}]
)
def test_a_bad_option_is_named(values):
    with pytest.raises(InputError, match=next(iter(values))):
        Options.from_dict(values)
