"""The paper's experiment with Quantum ESPRESSO, and the modules that the benchmarks share with it."""

import shutil
import sys
from dataclasses import replace

import espresso
import numpy as np
import pytest
from espresso_case import SAVED, SILICON, make_case
from espresso_programs import run_program, run_wannier90, set_keywords
from espresso_states import evaluate_function, project
from experiment import Setup

from aiida_robustwannier.core.errors import InputError, RobustWannierError
from aiida_robustwannier.core.numerics.linalg import polar
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.formats.amn import read_amn
from aiida_robustwannier.formats.seedname import read_seedname

pytestmark = pytest.mark.programs


@pytest.fixture
def copy(silicon, tmp_path):
    return shutil.copytree(silicon.parent, tmp_path / "copy") / silicon.name


def test_the_case_has_the_valence_bands_of_silicon(silicon):
    assert np.ptp(read_seedname(silicon).overlaps.energies) == pytest.approx(11.9, abs=0.3)


def test_a_finished_case_is_kept_until_its_inputs_change(copy):
    (copy.parent / "scf.out").unlink()
    make_case(copy, SILICON, 3, scdm=True)
    assert not (copy.parent / "scf.out").exists()
    make_case(copy, SILICON, 2)
    assert read_seedname(copy).overlaps.mesh.shape == (2, 2, 2)


def test_our_projections_are_those_of_pw2wannier90(copy):
    overlaps = read_seedname(copy).overlaps
    centres = np.random.default_rng(1).random((4, 3)) @ overlaps.cell
    set_keywords(copy, {"auto_projections": None})
    with copy.with_suffix(".win").open("a") as win:
        print(
            "begin projections",
            *(f"c={x},{y},{z}:s" for x, y, z in centres),
            "end projections",
            sep="\n",
            file=win,
        )
    run_wannier90(copy, "-pp")
    (copy.parent / "in").write_text(f"&inputpp\nprefix='x', outdir='out', seedname='{copy.name}'\n/\n")
    run_program(["pw2wannier90.x", "-in", "in"], copy.parent, "projections")
    theirs = read_amn(copy.with_suffix(".amn"), overlaps.mesh)
    ours = project(copy.parent / SAVED, overlaps.mesh, centres)
    # Versions differ in how they normalise an orbital at each k-point, and the gauge does not depend on that.
    ours, theirs = (each / np.linalg.norm(each, axis=(1, 2), keepdims=True) for each in (ours, theirs))
    assert np.abs(ours - theirs).max() < 2e-3


def test_a_function_in_real_space_is_real_and_lies_on_its_bond(silicon):
    overlaps, saved = read_seedname(silicon).overlaps, silicon.parent / SAVED
    gauge = polar(project(saved, overlaps.mesh, espresso.BOND_CENTRES))
    values = evaluate_function(saved, overlaps.mesh, overlaps.cell, gauge[..., 1], 8)
    peak = (np.array(np.unravel_index(values.real.argmax(), values.shape)) + 12) % 24 - 12
    assert peak @ overlaps.cell / 8 == pytest.approx(espresso.BOND_CENTRES[1])
    assert np.abs(values.imag).max() < 1e-3


def test_a_maximally_localised_function_has_all_its_weight_on_the_bonds(silicon):
    overlaps = read_seedname(silicon).overlaps
    bond = wannierize(overlaps).gauge[..., :1]
    spread_out = bond * np.exp(2j * np.pi * np.random.default_rng(0).random((len(bond), 1, 1)))
    assert espresso.share_on_four_bonds(overlaps, bond) == pytest.approx(1)
    assert espresso.share_on_four_bonds(overlaps, spread_out) < espresso.CLOSE


@pytest.mark.exhaustive
def test_the_experiment_draws_its_figures_and_both_good_starts_reach_the_minimum(tmp_path):
    bare, bonds, _, function = espresso.run(Setup("tiny", tmp_path))
    assert bare.agrees and bonds.agrees and function.agrees
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "espresso-convergence.png",
        "espresso-isosurface.png",
    }


def test_a_start_has_arrived_only_if_it_stays_at_the_minimum():
    histories = {
        "there": [5.0],
        "falls": [9.0, 5.0, 7.0, 5.001],
        "above": [9.0, 5.1],
        "vortex": [9.0, 5.0, 4.9],
    }
    race = espresso.Race("4³", 3, 5.0, histories, {})
    assert [race.arrival(start) for start in histories] == [0, 3, None, None]


def test_an_error_of_wannier90_is_raised_though_it_exits_with_zero(copy):
    set_keywords(copy, {"no_such_keyword": 1})
    with pytest.raises(RobustWannierError, match="Unrecognised keyword"):
        run_wannier90(copy)


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Xx\.UPF is missing; set ESPRESSO_PSEUDO"):
        make_case(tmp_path / "x", replace(SILICON, pseudos={"Si": "Xx.UPF"}), 2)
    with pytest.raises(InputError, match=r"absent\.x is not on the PATH"):
        run_program(["absent.x"], tmp_path, "log")


def test_peak_memory_is_that_of_the_program_and_not_of_its_parent(tmp_path):
    ballast = np.ones(20_000_000)
    small, large = (
        run_program([sys.executable, "-c", f"b'x' * {n}"], tmp_path, "log") for n in (1, 100_000_000)
    )
    assert small.megabytes < 100 < large.megabytes < ballast.nbytes / 1e6
