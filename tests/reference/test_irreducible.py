"""Irreducible overlaps from real runs: their spreads, and the files that `unfold` writes for wannier90.x."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from aiida_robustwannier import read_seedname
from aiida_robustwannier.core.interpolation.band_distance import band_distance
from aiida_robustwannier.formats.hr import read_hr
from tests.formats.wannier90 import run_wannier90
from tests.reference.data import DATA, NEEDS_DATA, listed
from tests.reference.test_faults import command

pytestmark = NEEDS_DATA
COSTLY = ("al", "cu", "fe_down", "fe_up", "si_conduction")


def enter(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "case"))
    Path().chmod(0o755)


def check_fit(folder):
    hamiltonian, fileset = read_hr("x_hr.dat"), read_seedname("x")
    path, top = np.loadtxt("path.txt"), float(Path("path.txt").read_text().split()[2])
    rows = csv.DictReader((folder.parent / "reference.tsv").read_text().splitlines(), delimiter="\t")
    row = next(row for row in rows if row["case"] == folder.name)
    eta = band_distance(path[:, 3:], hamiltonian.bands(path[:, :3]), top).eta
    assert eta < 1.1 * min(float(row["eta"]), float(row["eta_fitted"]))
    bands, edge = hamiltonian.bands(fileset.overlaps.mesh.kpoints), fileset.settings["dis_froz_max"]
    energies = fileset.overlaps.energies[:, : bands.shape[1]]
    assert np.abs(bands.clip(None, edge) - energies.clip(None, edge)).max() < 1e-5


@pytest.mark.programs
@pytest.mark.parametrize(
    ("folder", "spread"),
    listed("isolated", "irreducible") + listed("entangled", "irreducible", costly=COSTLY),
)
def test_the_spread_is_the_reference_and_wannier90_keeps_it(folder, spread, tmp_path, monkeypatch):
    enter(folder, tmp_path, monkeypatch)
    report = json.loads(command("gauge", "x", "--json", "--hr", "--write-win", "new.win").stdout)
    entangled = "dis_froz_max" in Path("x.win").read_text()
    assert report["spread"] == pytest.approx(spread, rel=2e-2 if entangled else 2e-4)
    assert not report["warnings"]
    assert report["fitted"] == entangled
    if entangled:
        check_fit(folder)
    assert command("unfold", "x").exit_code == 0
    Path("new.win").replace("x.win")
    if entangled:  # Wannier90's own hundred steps take seconds, and a few show whether it stays.
        Path("x.win").write_text(Path("x.win").read_text() + "num_iter = 5\n")
    assert run_wannier90(Path("x")).spread == pytest.approx(report["spread"], abs=2e-5)


def test_wrong_augmentation_is_refused_with_its_remedy(tmp_path, monkeypatch):
    enter(DATA / "faults" / "irreducible_augmentation", tmp_path, monkeypatch)
    for name in ("gauge", "unfold"):
        outcome = command(name, "x")
        assert outcome.exit_code == 1
        assert "x.immn" in outcome.stderr and "noinv = .true. in the last pw.x run" in outcome.stderr
    assert not any(Path().glob("x.[aem]*"))
