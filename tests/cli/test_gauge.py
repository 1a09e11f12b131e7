import json
import os
import pty
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier import read_seedname, write_seedname
from aiida_robustwannier.cli import main
from aiida_robustwannier.core.overlaps import Atoms
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.formats.amn import read_amn
from aiida_robustwannier.models import haldane, kane_mele
from tests.core.random_models import random_model

CONTRACT = {"spread", "spread_initial", "spreads", "centres", "converged", "continuous", "min_overlap"}
CONTRACT |= {"chern", "time_reversal", "z2", "symmetry_error", "warnings"}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gauge(*arguments):
    return CliRunner().invoke(main, ["gauge", *arguments], catch_exceptions=False)


def test_the_report_describes_the_file_that_is_written():
    kane_mele(1, 0.6, 0.5).write("sheet", (12, 12))
    run = gauge("sheet.win", "--json")
    report = json.loads(run.stdout)
    assert run.exit_code == 0
    assert report.keys() >= CONTRACT
    assert (report["z2"], report["time_reversal"], report["chern"]) == ([1], -1, [0, 0, 0])
    overlaps = read_seedname("sheet").overlaps
    written = measure_spread(overlaps, read_amn("sheet.amn", overlaps.mesh))
    assert written.total == pytest.approx(report["spread"], rel=1e-8)
    assert np.allclose(written.centres[:, :2], np.array(report["centres"])[:, :2])
    assert "wannier90.x keeps this gauge" in run.stderr


@pytest.mark.parametrize(
    ("model", "status", "chern", "words"),
    [(haldane(0.1, 1, 1), 3, [0, 0, -1], "Chern number -1"), (haldane(0, 0, 0), 4, None, "finer mesh")],
)
def test_a_refusal_has_its_status_one_json_object_and_no_file(tmp_path, model, status, chern, words):
    model.write("sheet", (10, 10))
    run = gauge("sheet", "--json")
    report = json.loads(run.stdout)
    assert run.exit_code == status
    assert report.keys() >= CONTRACT
    assert (report["spread"], report["continuous"], report["chern"]) == (None, False, chern)
    assert words in run.stderr
    assert not (tmp_path / "sheet.amn").exists()


def test_refused_sites_have_their_status_one_json_object_and_no_file(tmp_path):
    overlaps = kane_mele(1, 0.6, 0).overlaps((12, 12))
    atoms = Atoms(("C", "N"), np.array([[1, 1, 0], [2, 2, 0]]) / 3 @ overlaps.cell)
    write_seedname("sheet", replace(overlaps, atoms=atoms))
    run = gauge("sheet", "--json", "--sites", "auto")
    assert (run.exit_code, json.loads(run.stdout)["z2"]) == (5, [1])
    assert "Label: ERROR_NO_SYMMETRIC_FUNCTIONS" in run.stderr
    assert not (tmp_path / "sheet.amn").exists()
    assert gauge("sheet", "--sites", "auto", "--no-minimize").exit_code == 2


def test_a_bare_gauge_is_written_even_if_it_has_vortices(tmp_path):
    haldane(0, 0, 0).write("sheet", (10, 10))
    run = gauge("sheet", "--json", "--no-minimize")
    assert (run.exit_code, json.loads(run.stdout)["continuous"]) == (0, False)
    assert (tmp_path / "sheet.amn").exists()


def test_no_file_is_replaced_without_force_and_an_input_never(tmp_path):
    haldane(1, 0.1, 0).write("sheet", (6, 6))
    (tmp_path / "sheet.amn").write_text("mine")
    overlaps = (tmp_path / "sheet.mmn").read_bytes()
    assert "--force" in gauge("sheet").stderr
    assert gauge("sheet", "--output", "sheet.mmn", "--force").exit_code == 1
    assert (tmp_path / "sheet.amn").read_text() == "mine"
    assert (tmp_path / "sheet.mmn").read_bytes() == overlaps
    assert gauge("sheet", "--force").exit_code == gauge("sheet", "--output", "again.amn").exit_code == 0
    assert (tmp_path / "sheet.amn").read_bytes() == (tmp_path / "again.amn").read_bytes()


def test_a_bad_window_names_the_win_and_the_counts():
    overlaps = random_model(0, 1, 3, 1).overlaps((6,))
    write_seedname("chain", overlaps, parameters={"num_wann": 2, "dis_froz_max": 5.0})
    run = gauge("chain")
    assert run.exit_code == 1
    assert "chain.win: the frozen window holds 3 states at k-point 1" in run.stderr


def test_real_functions_that_do_not_exist_get_the_reason():
    kane_mele(7, 1, 0).write("sheet", (6, 6))
    run = gauge("sheet", "--real")
    assert run.exit_code == 1
    assert "Kramers" in run.stderr


def test_plot_draws_next_to_the_output(tmp_path):
    haldane(1, 0.1, 0).write("sheet", (6, 6))
    assert gauge("sheet", "--plot", "--output", "other.amn").exit_code == 0
    assert (tmp_path / "other_obstruction.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", [(), ("x", "--threads", "0"), ("x", "--seed", "-1")])
def test_wrong_usage_exits_2(arguments):
    assert gauge(*arguments).exit_code == 2


def test_gauge_imports_no_heavy_library():
    haldane(1, 0.1, 0).write("sheet", (6, 6))
    command = [sys.executable, "-X", "importtime", "-m", "aiida_robustwannier", "gauge", "sheet"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"aiida", "matplotlib", "scipy", "ase", "rich"}


def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    script = (
        "from aiida_robustwannier.cli.common import terminal_progress as p\nwith p(0) as show: show('step 7')"
    )
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True)
    assert b"step 7" in os.read(ours, 999)
    os.close(ours), os.close(theirs)
