import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier import Options, wannierize, write_amn, write_seedname
from aiida_robustwannier.cli import main
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.linalg import adjoint
from aiida_robustwannier.formats.win import WINDOWS
from aiida_robustwannier.models import PlaneWave, diagnose_projection, haldane
from tests.formats.samples import Sample
from tests.formats.wannier90 import run_wannier90


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], catch_exceptions=False)


def findings(*arguments):
    outcome = check(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)


def write_case(folder, states, projections, **parameters):
    """Write the files with the k-points in a random order."""
    mesh = states.overlaps.mesh
    shuffled = Mesh.from_kpoints(np.random.default_rng(0).permutation(mesh.kpoints), mesh.shape)
    write_seedname(folder / "x", replace(states.overlaps, mesh=shuffled), parameters=parameters)
    write_amn(folder / "x.amn", projections, shuffled)
    return folder / "x"


@pytest.fixture(scope="module")
def insulator():
    """The band lies on site B. It has no weight on A at K and K′, where a projection on A has vortices."""
    states = haldane(1, 0, 0).states((16, 16))
    return states, adjoint(states.coefficients)


def test_a_good_projection_is_continuous_and_no_lower_than_our_minimum(insulator, tmp_path):
    states, sites = insulator
    found = findings(write_case(tmp_path, states, sites[:, :, 1:]))
    assert (found["continuous"], found["vortices"]) == (True, [])
    assert found["spread_ours"] == pytest.approx(wannierize(states.overlaps).report.spread, rel=1e-6)
    assert found["spread_ours"] - 1e-7 <= found["spread"] < 1.1 * found["spread_ours"]


def test_a_bad_projection_has_its_vortices_at_the_corners_of_the_zone(insulator, tmp_path):
    states, sites = insulator
    seed = write_case(tmp_path, states, sites[:, :, :1])
    found = findings(seed)
    assert found["continuous"] is False
    assert found["vortices"] == pytest.approx(np.array([[1, 2, 0], [2, 1, 0]]) / 3, abs=1 / 16)
    assert found["spread"] > 3 * found["spread_ours"]
    assert "near 2 reduced k" in check(seed).stdout


def test_a_chern_insulator_is_a_finding_and_no_error(tmp_path):
    states = haldane(0.1, 1, 1).states((14, 14))
    found = findings(write_case(tmp_path, states, adjoint(states.coefficients[:, :1])))
    assert (found["continuous"], found["spread_ours"], found["chern"]) == (False, None, [0, 0, -1])
    assert "Chern" in found["warnings"][-1]


def test_fewer_functions_than_bands_are_compared_with_our_disentangled_gauge(tmp_path):
    states = PlaneWave({1: -4}, 3.0, 3, 200).states([10])
    found = findings(write_case(tmp_path, states, states.project([0.0], 0.6), num_wann=1))
    assert found["continuous"]
    assert found["centres"] == [pytest.approx([0, 0, 0], abs=1e-6)]
    assert 0 < found["spread_ours"] <= found["spread"]


def test_select_projections_chooses_the_column(insulator, tmp_path):
    assert findings(write_case(tmp_path, *insulator, select_projections=2))["continuous"]


def test_an_amn_of_another_size_is_bad_input(insulator, tmp_path):
    outcome = check(write_case(tmp_path, *insulator))
    assert outcome.exit_code == 1
    assert "x.amn: it has 2 trial orbitals" in outcome.stderr


def test_a_missing_amn_is_named_and_another_can_be_given(insulator, tmp_path):
    seed = write_case(tmp_path, insulator[0], insulator[1][:, :, 1:])
    (tmp_path / "x.amn").rename(tmp_path / "mine.amn")
    outcome = check(seed)
    assert outcome.exit_code == 1
    assert "x.amn: no such file" in outcome.stderr
    assert findings(seed, "--amn", tmp_path / "mine.amn")["continuous"]


def test_only_plot_writes_a_file_and_only_force_replaces_it(insulator, tmp_path):
    seed = write_case(tmp_path, insulator[0], insulator[1][:, :, :1])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    findings(seed)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    picture = tmp_path / "x_vortices.png"
    picture.write_text("mine")
    assert (check(seed, "--plot").exit_code, picture.read_text()) == (1, "mine")
    findings(seed, "--plot", "--force")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.programs
@pytest.mark.parametrize("windows", [["dis_win_min"], ["dis_win_max"], ["dis_froz_max"], WINDOWS])
def test_the_start_is_that_of_wannier90_within_any_windows(tmp_path, windows):
    sample = Sample((4, 4, 4), 5, spacing=4)
    levels = sample.energies
    limits = [*np.median(levels[:, [0, 4]], axis=0), levels[:, 1].min() + 0.01, levels[:, 2].min() - 0.01]
    keywords = "".join(f"{name} {limits[WINDOWS.index(name)]}\n" for name in windows)
    seed = sample.read(tmp_path, win=sample.win(f"{keywords}dis_num_iter 0\nnum_iter 0\n", functions=2))
    gauge = wannierize(seed.overlaps, Options(num_wann=2)).gauge
    write_amn(seed.path("amn"), gauge @ [[1, 0.2], [0.1j, 0.7]], seed.overlaps.mesh)
    start = run_wannier90(seed.stem)
    confined = diagnose_projection(seed.overlaps, gauge @ [[1, 0.2], [0.1j, 0.7]], Options(**seed.settings))
    assert confined.spread.invariant == pytest.approx(start.spread_invariant, rel=1e-6)
    assert confined.spread.off_diagonal == pytest.approx(start.spread_off_diagonal, rel=1e-6)
    assert findings(seed.stem)["spread"] == pytest.approx(confined.spread.total, rel=1e-8)


def test_a_window_that_cuts_off_the_trial_orbital_breaks_the_start(tmp_path):
    sample = Sample((4, 4, 4), 2, spacing=6)
    seed = sample.read(tmp_path)
    lowest = wannierize(seed.overlaps, Options(split=True)).gauge[:, :, :1]
    write_amn(seed.path("amn"), lowest, seed.overlaps.mesh)
    sample.save(tmp_path, win=sample.win(functions=1))
    assert findings(seed.stem)["continuous"]
    sample.save(tmp_path, win=sample.win(f"dis_win_min {sample.energies.min() + 1e-3}", functions=1))
    found = findings(seed.stem)
    assert not found["continuous"]
    assert sample.kpoints[sample.energies[:, 0].argmin()].tolist() in found["vortices"]
    sample.save(tmp_path, win=sample.win("dis_win_min 50", functions=1))
    outcome = check(seed.stem)
    assert outcome.exit_code == 1
    assert "x.win: the outer window holds 0 states" in outcome.stderr


def test_an_amn_of_zeros_is_a_damaged_file(insulator, tmp_path):
    outcome = check(write_case(tmp_path, insulator[0], 0 * insulator[1][:, :, :1]))
    assert outcome.exit_code == 1
    assert "x.amn: all its projections are zero" in outcome.stderr
