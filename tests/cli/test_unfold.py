import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier import read_seedname, wannierize
from aiida_robustwannier.cli import main
from tests.formats.wannier90 import run_wannier90
from tests.formats.wedges import Crystal, write

ISOLATED = Crystal((3, 3, 3))
FILES = ISOLATED.files()
# On this mesh every level is a Kramers pair, so the last band is cut at every k.
HALVED = Crystal((2, 2, 2), bands=range(19), spinors=True)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments, status=0):
    outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def test_gauge_and_check_take_irreducible_files_and_point_to_unfold():
    write(Path(), FILES)
    assert "aiida-robustwannier unfold x\n" in command("gauge", "x.immn", "--real").stdout
    found = json.loads(command("check", "x", "--json").stdout)
    assert found["spread_ours"] == pytest.approx(wannierize(ISOLATED.whole()).report.spread, rel=1e-6)
    assert found["continuous"] and not found["warnings"]
    Path("x.amn").write_text("Another's\n" + Path("x.amn").read_text().partition("\n")[2])
    assert "same unfolded states" in command("check", "x").stderr


def test_the_written_files_read_as_the_irreducible_ones_do():
    before = read_seedname(write(Path(), HALVED.files(num_wann=16))).overlaps
    assert "8 states are only part of a degenerate level" in command("unfold", "x").stdout
    after = read_seedname("x")
    assert Path("x.mmn") in after.files and not after.warnings
    assert np.abs(after.overlaps.matrices - before.matrices).max() < 1e-11
    assert np.abs(after.overlaps.energies - before.energies).max() < 1e-11
    assert after.overlaps.left_out[:, -1].all()


@pytest.mark.programs
@pytest.mark.chain
def test_wannier90_keeps_the_gauge_and_selects_no_cut_level_itself():
    write(Path(), Crystal((4, 4, 2), bands=range(11)).files(num_wann=8, dis_froz_max=-2.0, num_iter=5))
    spread = json.loads(command("gauge", "x", "--json", "--write-win", "new.win").stdout)["spread"]
    assert "part of a degenerate level" in command("unfold", "x").stdout
    text = Path("new.win").read_text()
    Path("x.win").write_text(text)
    assert run_wannier90(Path("x")).spread == pytest.approx(spread, abs=1e-5)
    Path("x.win").write_text(text.replace("dis_num_iter = 0", "dis_num_iter = 20"))
    assert run_wannier90(Path("x")).spread == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize("name", ["x.mmn", "x.eig"])
def test_no_file_is_replaced_unasked(name):
    write(Path(), FILES)
    Path(name).write_text("mine")
    assert f"{name}: the file exists" in command("unfold", "x", status=1).stderr
    assert Path(name).read_text() == "mine" and len(list(Path().iterdir())) == len(FILES) + 1
    command("unfold", "x", "--force")
    assert read_seedname("x").overlaps.energies is not None


def test_an_mmn_that_is_stale_or_may_be_does_not_win_silently():
    write(Path(), FILES)
    command("unfold", "x")
    write(Path(), Crystal((3, 3, 3), seed=1).files())
    assert "x.mmn: it was unfolded from another x.immn" in command("gauge", "x", status=1).stderr
    command("unfold", "x", "--force")
    Path("x.mmn").write_text("From a whole mesh\n" + Path("x.mmn").read_text().partition("\n")[2])
    (warning,) = read_seedname("x").warnings
    assert "x.mmn is used" in warning and "unfold x --force" in warning


def test_a_refusal_has_its_own_label_and_leaves_no_file():
    files = Crystal((2, 2, 2), bands=range(11)).files()
    write(Path(), files)
    assert "Label: ERROR_UNFOLDING_FAILED" in command("gauge", "x", "--json", status=1).stderr
    command("unfold", "x", status=1)
    assert len(list(Path().iterdir())) == len(files)
    Path("x.immn").unlink()
    assert "x.immn: no such file" in command("unfold", "x", status=1).stderr
