"""The real wannier90.x must start at our spread and stay there, once the user has done as told."""

import numpy as np
import pytest

from aiida_robustwannier.core.options import Options
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.formats.amn import write_amn
from aiida_robustwannier.formats.handover import Handover, hand_over
from aiida_robustwannier.formats.projections import count_projections
from aiida_robustwannier.formats.seedname import read_seedname
from aiida_robustwannier.formats.win import read_win
from tests.formats.samples import STEPS, Sample
from tests.formats.wannier90 import follow, run_wannier90

pytestmark = pytest.mark.programs

COMMON = "search_shells 24\nnum_iter 30\nbegin atoms_frac\nGa 0 0 0\nAs .5 .5 0\nAs 0 .5 .5\nend atoms_frac\n"
FINE = Sample((5, 5, 5), 3)


def projections(*rows):
    return "\n".join(["begin projections", *rows, "end projections", ""])


def hand(folder, sample, extra="", functions=None, **options):
    seed = sample.read(folder, win=sample.win(COMMON + extra, functions))
    result = wannierize(seed.overlaps, Options(**seed.settings, **options))
    write_amn(seed.path("amn"), result.gauge, seed.overlaps.mesh)
    return seed, result, hand_over(seed, result)


def read_keywords(text):
    return [line.strip() for line in text.split("\n") if line.strip() and not line.startswith("!")]


def assert_kept(seed, result, handover):
    followed = read_keywords(follow(handover, seed.win.path.read_text()))
    seed.win.path.write_text(handover.apply(seed.win))
    assert read_keywords(seed.win.path.read_text()) == followed
    wout = run_wannier90(seed.stem)
    assert wout.error is None
    assert wout.spread_initial == pytest.approx(result.report.spread, rel=1e-7)
    assert wout.spread == pytest.approx(result.report.spread, rel=1e-5)
    assert np.abs(np.array(wout.centres) - result.report.centres).max() < 1e-2
    assert not hand_over(read_seedname(seed.stem), result)


@pytest.mark.parametrize("extra", ["", projections("Ga:p"), "auto_projections t\nguiding_centres f\n"])
def test_a_win_that_serves_needs_no_change(tmp_path, extra):
    seed, result, handover = hand(tmp_path, FINE, extra)
    assert "as it is" in handover.describe("x.win")
    assert_kept(seed, result, handover)


@pytest.mark.parametrize(
    ("extra", "remove"),
    [
        (projections("As:sp3") + "select_projections 1-3", ["select_projections", "projections"]),
        (projections("Ga:s"), ["projections"]),
        (projections("Ga:p") + "guiding_centres .true.", ["guiding_centres"]),
        ("use_bloch_phases t\nrestart plot\npostproc_setup f", ["use_bloch_phases", "restart"]),
        ("site_symmetry t\nslwf_num 1\npostproc_setup t", ["postproc_setup", "site_symmetry", "slwf_num"]),
    ],
)
def test_keywords_in_the_way_are_named(tmp_path, extra, remove):
    seed, result, handover = hand(tmp_path, FINE, extra)
    assert handover == Handover(remove=remove)
    assert_kept(seed, result, handover)


@pytest.mark.parametrize(
    "extra",
    ["", "spinors t", projections("random") + "guiding_centres t\nnum_guide_cycles 2", "auto_projections t"],
)
def test_centres_on_the_branch_cut_get_guides(tmp_path, extra):
    sample = Sample((6, 1, 1), 1)
    phase = np.mean([np.angle(matrix) for head, matrix in sample.blocks if head[3] == 1])
    sample.blocks = [
        (head, matrix * np.exp(1j * head[3] * (np.pi - phase))) for head, matrix in sample.blocks
    ]
    seed, result, handover = hand(tmp_path, sample, extra)
    assert len(handover.projections) == 1
    if not extra:
        assert run_wannier90(seed.stem).spread_initial > 1.1 * result.report.spread
    assert_kept(seed, result, handover)


@pytest.mark.parametrize("functions", [3, 2])
def test_a_real_gauge_at_gamma_is_kept(tmp_path, functions):
    sample = Sample((1, 1, 1), 3, STEPS[::2]).make_real()
    seed, result, handover = hand(tmp_path, sample, "gamma_only t", functions)
    assert not handover.projections
    assert_kept(seed, result, handover)


def test_a_subspace_is_kept_with_its_windows(tmp_path):
    frozen = FINE.energies[:, 2].min() - 0.01
    seed, result, handover = hand(tmp_path, FINE, f"dis_num_iter 200\ndis_froz_max {frozen}", functions=2)
    assert handover.describe("x.win") == (
        "So that wannier90.x keeps this gauge, remove dis_num_iter from x.win, and add these lines:\n\n"
        "    dis_num_iter = 0"
    )
    assert_kept(seed, result, handover)


def test_a_bare_construction_is_handed_over_as_a_start(tmp_path):
    seed, result, handover = hand(tmp_path, FINE, minimize=False)
    assert "starts from this gauge" in handover.describe("x.win")
    seed.win.path.write_text(follow(handover, seed.win.path.read_text()))
    assert run_wannier90(seed.stem).spread_initial == pytest.approx(result.report.spread, rel=1e-7)


def test_split_groups_are_not_mixed_again(tmp_path):
    sample = Sample((4, 4, 4), 2, spacing=6)
    seed, result, handover = hand(tmp_path, sample, split=True)
    assert len(result.report.groups) == 2
    assert_kept(seed, result, handover)


@pytest.mark.parametrize(
    ("rows", "spinors"),
    [
        (["As : sp3 ; l=2,mr=1,3", "Ga:s;p;pz"], False),
        (["bohr", "c=0,0,1:dxy,dz2;sp2-2:z=0,1,0:x=1,0,0", "f=0.5,0,0:l=-5;l=1:r=2"], False),
        (["Ga:f;sp;sp3d"], False),
        (["random", "Ga:s"], False),
        (["As:p(u)[1,0,0]", "Ga:d(u,d)", "Ga:s"], True),
    ],
)
def test_projections_are_counted_as_wannier90_counts_them(tmp_path, rows, spinors):
    (tmp_path / "x.win").write_text(FINE.win(f"{COMMON}{projections(*rows)}spinors {spinors}"))
    assert run_wannier90(tmp_path / "x", "-pp").finished
    counted = (tmp_path / "x.nnkp").read_text().partition("projections")[2].split()[0]
    assert count_projections(read_win(tmp_path / "x.win")) == int(counted)
