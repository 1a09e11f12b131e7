"""The reference inputs that are easy to misread or mishandle, each with its right outcome."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier.cli import main
from aiida_robustwannier.structures import read_structure
from tests.formats.wannier90 import run_wannier90
from tests.reference.data import DATA, NEEDS_DATA

pytestmark = NEEDS_DATA


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Change to a copy of a folder of faults."""
    return lambda name: monkeypatch.chdir(shutil.copytree(DATA / "faults" / name, tmp_path / name))


def command(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("folder", "file", "formula", "edge"),
    [
        ("pw_label_element", "diamond.in", "C2", 3.567),
        ("pw_parentheses", "paren.in", "AsGa", 10.68 * 0.529177),
        ("poscar4_named", "POSCAR", "AsGa", 5.65),
        ("cif_dot_for_zero", "dot.cif", "As4Ga4", 5.65),
        ("cif_same_crystal_twice", "two.cif", "As4Ga4", 5.65),
    ],
)
def test_a_structure_is_read(enter, folder, file, formula, edge):
    enter(folder)
    atoms = read_structure(file)
    assert atoms.get_chemical_formula() == formula
    assert np.sort(atoms.get_all_distances(mic=True))[:, 1] == pytest.approx(edge * 3**0.5 / 4, rel=1e-5)


def test_check_judges_the_start_that_wannier90_makes(enter):
    enter("check_ignores_windows")
    found = json.loads(command("check", "x", "--json").stdout)
    assert found["spread"] == pytest.approx(3.26850, abs=1e-5)
    assert found["continuous"] is False


@pytest.mark.programs
@pytest.mark.parametrize(
    ("folder", "advice", "spread"),
    [
        ("handover_false_promise", "kmesh_tol = 1e-3", 5.47970),
        ("handover_false_promise_rounded", "give the k-points more decimals", 5.47963),
        ("handover_leaves_block", "the block dis_spheres", 1.18468),
    ],
)
def test_the_advice_is_enough_for_wannier90(enter, folder, advice, spread):
    enter(folder)
    assert advice in command("gauge", "x").stdout
    assert command("gauge", "x", "--force", "--write-win", "new.win").exit_code == 0
    Path("new.win").replace("x.win")
    assert run_wannier90(Path("x")).spread == pytest.approx(spread, abs=1e-5)


def test_neighbours_in_a_plane_are_traced_to_shell_list(enter):
    enter("neighbours_in_plane")
    outcome = command("gauge", "x")
    assert outcome.exit_code == 1
    assert "span only a plane, because of shell_list" in outcome.stderr


def test_the_hint_for_a_spin_of_vasp_leads_to_the_gauge(enter):
    enter("vasp_spin_hint")
    for name in ("wannier90.1", "wannier90"):
        assert "copy wannier90.win to wannier90.1.win" in command("gauge", name).stderr
    shutil.copy("wannier90.win", "wannier90.1.win")
    report = json.loads(command("gauge", "wannier90.1", "--json").stdout)
    assert report["spread"] == pytest.approx(5.47963, abs=1e-5)
