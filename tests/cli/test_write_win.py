"""What `gauge` promises of wannier90.x, put to the real program with the .win that --write-win writes."""

import gzip
import json
import lzma
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier import write_seedname
from aiida_robustwannier.cli import main
from aiida_robustwannier.core.overlaps import Atoms
from aiida_robustwannier.formats.amn import read_amn
from aiida_robustwannier.formats.chk import Checkpoint
from aiida_robustwannier.formats.win import format_win, read_win
from aiida_robustwannier.models import TightBinding
from tests.formats.samples import CELL, STEPS, Sample, table, with_markers
from tests.formats.test_win import AS_WANNIER90, BEYOND_WANNIER90, SAMPLE
from tests.formats.wannier90 import run_wannier90

FCC = 2.7 * (1 - np.eye(3))
SHORT = "num_iter 10\nsearch_shells 8\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gauge(*arguments):
    return CliRunner().invoke(main, ["gauge", *arguments], catch_exceptions=False)


def assert_kept(*flags, tolerance=1e-6):
    """Put the copy in the place of x.win, and return the advice."""
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = gauge("x", "--json", "--write-win", "new.win", *flags)
    assert outcome.exit_code == 0, outcome.stderr
    assert "keeps this gauge" in outcome.stderr
    assert all(path.read_bytes() == content for path, content in before.items())
    shutil.copy("new.win", "x.win")
    wout = run_wannier90(Path("x"))
    assert (wout.finished, wout.error) == (True, None)
    assert wout.spread == pytest.approx(json.loads(outcome.stdout)["spread"], rel=tolerance)
    assert "keeps this gauge with x.win as it is" in gauge("x", "--force", *flags).stdout
    return outcome.stderr


def model_overlaps(cell, mesh, **options):
    def hamiltonian(kpoint):
        hopping = 0.3 * np.exp(2j * np.pi * kpoint).sum()
        return np.array([[2, hopping], [np.conj(hopping), -2]])

    return TightBinding(hamiltonian, cell, [[0.1, 0.2, 0.1], [0, 0, 0]], bands=1).overlaps(mesh, **options)


@pytest.mark.programs
@pytest.mark.parametrize("dialect", AS_WANNIER90 | BEYOND_WANNIER90)
def test_every_way_of_typing_is_handed_over(tmp_path, dialect):
    SAMPLE.save(tmp_path, win=(AS_WANNIER90 | BEYOND_WANNIER90)[dialect])
    assert ("as it is" in assert_kept()) == (dialect in AS_WANNIER90)


SLIPS = {
    "num_wann 2\nNUM_WANN = 2\n": "remove lines 41 to 42 from",
    f"begin unit_cell_cart\nang\n{table(CELL)}end unit_cell_cart\n": "remove lines 41 to 46 from",
    "0.5 0.5\n": "remove line 41 from",
    "num_itre 4\nbegin notes\nx\nend notes\n": "remove num_itre, notes from",
    "hr_plot true\n": "write_hr = .true.",
    "begin atoms_frac\nSi 0 0 0\nend\n": "a name after each 'end'",
    "begin nnkpts\n1 2 0 0 0\nend nnkpts\n": "remove the block nnkpts",
    "slwf_num 1\nslwf_constrain t\nbegin slwf_centres\n1 0 0 0\nend slwf_centres\n": "the block slwf_centres",
    "auto_projections t\nbegin projections\nrandom\nend projections\n": "remove auto_projections",
    "dis_froz_min 1\n": "remove dis_froz_min",
    "dis_win_min 90\n": "remove dis_win_min",
    "shell_list 1 2 4\n": "remove shell_list",
}


@pytest.mark.programs
@pytest.mark.parametrize("extra", SLIPS, ids=list(SLIPS.values()))
def test_lines_on_which_wannier90_stops_are_taken_out(tmp_path, extra):
    SAMPLE.save(tmp_path, win=SAMPLE.win(SHORT + extra))
    assert SLIPS[extra] in assert_kept()


@pytest.mark.programs
def test_spheres_go_with_their_block(tmp_path):
    spheres = "dis_spheres_num 1\ndis_spheres_first_wann 1\nbegin dis_spheres\n0 0 0 0.4\nend dis_spheres\n"
    SAMPLE.save(tmp_path, win=SAMPLE.win(SHORT + spheres, functions=1))
    assert "the block dis_spheres" in assert_kept()


@pytest.mark.programs
@pytest.mark.parametrize("win", [None, "num_wann 2\n", gzip.compress(SAMPLE.win(SHORT).encode())])
def test_a_win_that_is_missing_partial_or_packed_is_completed(tmp_path, win):
    SAMPLE.save(tmp_path, win=win, nnkp=SAMPLE.nnkp())
    assert "as it is" not in assert_kept()


@pytest.mark.programs
@pytest.mark.parametrize(
    ("cell", "mesh", "error", "decimals", "advice"),
    [
        (FCC, (3, 3, 3), 1e-4, 12, "kmesh_tol = 1e-3"),
        (FCC, (3, 3, 3), 2e-5, 12, "kmesh_tol = 1e-3"),
        (FCC, (6, 6, 3), 3e-4, 12, "kmesh_tol = 1e-3"),
        (FCC, (3, 3, 3), 0, 4, "give the k-points more decimals"),
        (FCC, (3, 3, 3), 0, 6, "give the k-points more decimals"),
        (np.diag([2.5, 3.1, 2.0]), (9, 7, 1), 0, 12, "search_shells = "),
    ],
)
def test_wannier90_is_led_to_the_neighbours_of_the_file(cell, mesh, error, decimals, advice):
    overlaps = model_overlaps(cell, mesh)
    write_seedname("x", overlaps)
    typed = cell + error * np.eye(3)[[1, 0, 2]] * [[1], [0], [0]]
    Path("x.win").write_text(
        format_win(
            {"num_wann": 1, "num_iter": 5, "mp_grid": mesh}, typed, overlaps.mesh.listed.round(decimals)
        )
    )
    assert advice in assert_kept(tolerance=1e-4)


@pytest.mark.programs
def test_a_shell_that_was_chosen_by_hand_is_named():
    steps = [(1, 0, 0), (0, 1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)]
    overlaps = model_overlaps(np.diag([3.0, 3.0, 2.4]), (5, 5, 5), steps=steps)
    write_seedname("x", overlaps)
    assert "shell_list = " in assert_kept()


# Version 4 reads the energies of isolated bands only where it needs them.
WITH_HR = SAMPLE.win(SHORT + "write_hr t")
BINARY = with_markers(SAMPLE.mmn_records())
UNREADABLE = {
    "x.mmn.xz: it is compressed": {"mmn": None, "mmn_xz": lzma.compress(SAMPLE.mmn().encode())},
    "x.mmn: it is unformatted": {"mmn": BINARY},
    "x.mmn: it is not plain text": {"mmn": SAMPLE.mmn().encode("utf-16")},
    "x.mmn: it lacks the first line": {"mmn": SAMPLE.mmn(comment="")},
    "x.mmn: it holds only one of each pair": {"mmn": Sample((3, 3, 3), steps=STEPS[::2]).mmn()},
    "x.mmn: it has 14 neighbours": {
        "mmn": Sample((3, 3, 3), steps=[*STEPS, *(np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1)]).mmn()
    },
    "x.eig: it starts with a byte-order mark": {"eig": "\ufeff" + SAMPLE.eig(), "win": WITH_HR},
    "rename it to x.eig": {"eig": None, "eigW": SAMPLE.eig(), "win": SAMPLE.win(SHORT, functions=1)},
    "needs x.eig for write_hr": {"eig": None, "win": WITH_HR},
    "will stop on them": {"eig": SAMPLE.eig()[:200], "win": WITH_HR},
    "line 39: num_iter cannot be read": {"win": SAMPLE.win("num_iter many")},
    "line 41: num_iter is '7' here and '10'": {"win": SAMPLE.win(SHORT + "num_iter 7")},
    "needs the UNK files": {"win": SAMPLE.win(SHORT + "wannier_plot t")},
    "needs the block kpoint_path": {"win": SAMPLE.win(SHORT + "bands_plot t")},
}


@pytest.mark.programs
@pytest.mark.parametrize("warning", UNREADABLE)
def test_files_that_wannier90_cannot_read_get_a_warning_and_no_promise(tmp_path, warning):
    SAMPLE.save(tmp_path, **{"win": SAMPLE.win(SHORT)} | UNREADABLE[warning])
    outcome = gauge("x", "--json")
    assert any(warning in sentence for sentence in json.loads(outcome.stdout)["warnings"])
    assert "keeps" not in outcome.stderr
    assert not run_wannier90(Path("x")).finished


@pytest.mark.parametrize("strain", [0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-2])
@pytest.mark.parametrize("cell", [FCC, np.array([[2.5, 0, 0], [-1.25, 2.5 * 0.75**0.5, 0], [0, 0, 4.1]])])
def test_a_win_with_the_rounded_cell_of_an_nnkp_gets_no_warning(cell, strain):
    """The remote job has such a .win, without the keywords with which Wannier90 found the neighbours."""
    overlaps = model_overlaps(cell * [1, 1 + strain, 1 + 3 * strain], (6, 6, 3))
    write_seedname("x", replace(overlaps, cell=overlaps.cell.round(7)), parameters={"search_shells": None})
    assert json.loads(gauge("x", "--json").stdout)["warnings"] == []


def test_the_copy_keeps_the_users_own_lines(tmp_path):
    text = "# My Notes\n" + SAMPLE.win("Restart = plot ! again\n  Num_Iter : 7\n")
    SAMPLE.save(tmp_path, win=text)
    assert "new.win has these changes made" in gauge("x", "--write-win", "new.win").stdout
    assert Path("new.win").read_text().partition("\n")[2] == text.replace("Restart", "! Restart")


@pytest.mark.parametrize(
    "name", ["x.win", "x.mmn", "x.amn", "x.nnkp", "mine.win", "link.win", ".", "no/x.win"]
)
def test_no_file_of_the_user_is_replaced_even_by_force(tmp_path, name):
    SAMPLE.save(tmp_path)
    Path("mine.win").write_text("mine")
    Path("link.win").symlink_to("x.win")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = gauge("x", "--write-win", name, "--force")
    assert outcome.exit_code == 1
    assert f"{name}: " in outcome.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_earlier_copy_is_replaced_by_force_unless_it_is_the_input(tmp_path):
    SAMPLE.save(tmp_path)
    assert gauge("x", "--write-win", "new.win").exit_code == 0
    assert "--force" in gauge("x", "--write-win", "new.win", "--output", "other.amn").stderr
    assert gauge("x", "--write-win", "new.win", "--force").exit_code == 0
    Path("new.win").replace("x.win")
    assert gauge("x", "--write-win", "x.win", "--force").exit_code == 1


def test_a_refusal_leaves_no_copy(tmp_path):
    SAMPLE.save(tmp_path, win=SAMPLE.win("dis_win_max -50", functions=1))
    assert gauge("x", "--write-win", "new.win").exit_code == 1
    assert sorted(path.name for path in Path().iterdir()) == ["x.eig", "x.mmn", "x.win"]


@pytest.mark.programs
def test_named_orbitals_get_their_windows_and_wannier90_leaves_them():
    def hamiltonian(kpoint):
        x, y, z = np.cos(2 * np.pi * kpoint)
        mixing = 0.2 * np.prod(1 + np.exp(2j * np.pi * kpoint)) / 8
        return np.array([[-0.3 * (x + y + z), np.conj(mixing)], [mixing, -6 + 0.2 * (x + y + z)]])

    cell, places = 3 * np.eye(3), np.array([[0, 0, 0], [0.5, 0.5, 0.5]])
    overlaps = TightBinding(hamiltonian, cell, places, bands=2).overlaps((4, 4, 4))
    atoms = Atoms(("Cs", "Cl"), places @ cell)
    write_seedname("x", replace(overlaps, atoms=atoms), parameters={"num_wann": 1, "fermi_energy": "-1.0d0"})
    advice = assert_kept("--sites", "Cs:1")
    assert "num_iter = 0" in advice
    assert -5 < read_win("x.win").windows["dis_win_min"] < -0.9
    run_wannier90(Path("x"))  # The last call has written the .amn anew.
    theirs = Checkpoint("x.chk")
    assert np.abs(read_amn("x.amn", theirs.mesh) - theirs.gauge).max() < 1e-6
