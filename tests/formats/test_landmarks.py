"""What the files add to the overlaps so that orbitals can be named: the lowest band, and the .isym at Γ."""

from dataclasses import replace

import numpy as np
import pytest

from aiida_robustwannier import Options, read_seedname, wannierize
from aiida_robustwannier.calculations.gauge import win_from_nnkp
from aiida_robustwannier.core.groups import select_bands
from aiida_robustwannier.core.orbitals import search
from aiida_robustwannier.core.orbitals.naming import orient
from aiida_robustwannier.core.orbitals.naming.lifts import Lifts
from aiida_robustwannier.core.overlaps import Atoms
from aiida_robustwannier.formats.seedname import write_seedname
from aiida_robustwannier.formats.unfolded import write_unfolded
from aiida_robustwannier.models import cohen_bergstresser
from tests.core.test_sites import semiconductor
from tests.formats.wedges import CELL, Crystal, write


@pytest.mark.parametrize(("excluded", "symbol"), [([5, 6], "a1g"), ([1, 6], None)])
def test_the_lowest_band_tells_bonds_from_antibonds_unless_one_below_it_is_excluded(
    tmp_path, excluded, symbol
):
    overlaps = cohen_bergstresser("Si", 60).overlaps((3, 3, 3))
    atoms = Atoms(("Si", "Si"), np.array([[1 / 8] * 3, [-1 / 8] * 3]) @ overlaps.cell)
    write_seedname(tmp_path / "x", replace(overlaps, atoms=atoms), parameters={"exclude_bands": excluded})
    report = wannierize(read_seedname(tmp_path / "x").overlaps, Options(sites="auto")).report
    assert [orbital["representation"] for orbital in report.orbitals] == [symbol] * 4


@pytest.mark.parametrize(("time", "spinors"), [("grey", False), ("grey", True), ("magnetic", True)])
def test_the_isym_leaves_one_phase_for_each_screw_axis(tmp_path, monkeypatch, time, spinors):
    crystal, placements = Crystal(bands=range(8 * (1 + spinors)), time=time, spinors=spinors), []
    overlaps = read_seedname(write(tmp_path, crystal.files())).overlaps
    atoms = Atoms(("Li",) * 8 + ("O",) * 8, crystal.sites @ CELL)
    monkeypatch.setattr(search, "orient", lambda placement: placements.append(placement) or orient(placement))
    wannierize(replace(overlaps, atoms=atoms), Options(sites=f"Li:{1 + spinors}"))
    placement, rng = placements[-1], np.random.default_rng(0)
    assert len(Lifts(placement, rng).phases) == 1
    placement.overlaps = replace(placement.overlaps, landmarks=None)
    assert len(Lifts(placement, rng).phases) == 4


def test_an_isym_beside_an_unfolded_mmn_is_used_and_follows_a_choice_of_bands(tmp_path):
    stem = write(tmp_path, Crystal(bands=range(16)).files())
    irreducible = read_seedname(stem)
    write_unfolded(irreducible, stem)
    matrices = select_bands(read_seedname(stem).overlaps, slice(8, 16)).landmarks.represent()
    assert np.allclose(matrices, irreducible.overlaps.landmarks.represent()[:, 8:, 8:])
    stem.with_suffix(".isym").write_text("cut short")
    assert read_seedname(stem).overlaps.landmarks.wedge is None


def test_the_excluded_bands_of_an_nnkp_reach_the_gauge_of_a_run(tmp_path):
    files = Crystal().files() | {"win": None}
    stem = write(
        tmp_path, files | {"nnkp": files["nnkp"] + "begin exclude_bands\n2\n1\n2\nend exclude_bands\n"}
    )
    assert read_seedname(stem).overlaps.landmarks.lowest is None
    stem.with_suffix(".win").write_text(win_from_nnkp(stem.with_suffix(".nnkp"), {"num_bands": 8}))
    assert read_seedname(stem).overlaps.landmarks.lowest is None


def test_the_lowest_band_also_vouches_for_a_group_above_its_own(tmp_path):
    overlaps = semiconductor("Si", 12)
    write_seedname(tmp_path / "x", overlaps)
    options = Options(sites="auto", split=True, num_wann=8, dis_froz_max=overlaps.energies[:, 3].max() + 2)
    report = wannierize(read_seedname(tmp_path / "x").overlaps, options).report
    assert [orbital["representation"] for orbital in report.orbitals] == ["a1g"] * 4 + ["a2u"] * 4
