"""Each benchmark runs, and reports the right results. No time is judged here."""

import gzip
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pages import wannier90_version

from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.formats.seedname import write_seedname
from aiida_robustwannier.models import PlaneWave, haldane

from . import chain, compare, endurance, fitting, plain, routes, scaling
from .cases import Case, fold
from .crystals import write_pseudos
from .measure import Run


@pytest.fixture
def cases(silicon, tmp_path):
    """A folder with one case, its overlaps compressed."""
    folder = tmp_path / "cases" / "si"
    folder.mkdir(parents=True)
    shutil.copy(f"{silicon}.win", folder)
    shutil.copy(f"{silicon}.amn", folder / "scdm.amn")
    (folder / "silicon.mmn.gz").write_bytes(gzip.compress(Path(f"{silicon}.mmn").read_bytes()))
    return folder.parent


def invoke(module, work, *arguments):
    return CliRunner().invoke(module.main, ["--work", str(work), "--repeats", "1", *map(str, arguments)])


def row(text, name):
    """Return the cells of a table's row by their column."""
    header, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if "|" in line
    )
    return next(dict(zip(header, cells, strict=True)) for cells in rows if cells[0] == name)


@pytest.mark.exhaustive
@pytest.mark.programs
def test_both_sides_reach_one_spread_and_stored_baselines_are_not_run_again(cases, tmp_path):
    page, plot, stored = tmp_path / "page.md", tmp_path / "plot.png", tmp_path / "baselines.json"
    other = "<!-- chain -->\nkept\n<!-- end -->\n"
    page.write_text(f"{other}<!-- compare -->\nstale\n<!-- end -->\nafter\n")
    (readme := tmp_path / "README.md").write_text("<!-- compare headline -->\n<!-- end -->\n")
    outputs = ["--plot", plot, "--page", page, "--page", readme]
    first = invoke(compare, tmp_path / "one", cases, "--baselines", stored, *outputs)
    cells = row(first.stdout, "si")
    version = wannier90_version().split()[-1]
    assert float(cells["Ω"]) == pytest.approx(float(cells[f"{version} Ω"]), rel=1e-4)
    assert page.read_text() == f"{other}<!-- compare -->\n\n{first.stdout}\n<!-- end -->\nafter\n"
    assert "times as fast" in readme.read_text() and "|" not in readme.read_text()
    assert re.search(r"Wannier90\s\d\.\d", first.stdout)
    assert plot.read_bytes().startswith(b"\x89PNG")

    (another := tmp_path / "another.x").write_text(
        '#!/bin/sh\n[ "$1" = --version ] && echo Wannier90: 9.9 && exit\nexec wannier90.x "$@"\n'
    )
    another.chmod(0o755)
    second = invoke(compare, tmp_path / "two", cases, "--baselines", stored)
    assert row(second.stdout, "si")[f"{version} s"] == cells[f"{version} s"]
    assert list(tmp_path.glob("one/**/*.wout")) and not list(tmp_path.glob("two/**/*.wout"))
    both = ["--wannier90", "wannier90.x", "--wannier90", another]
    third = invoke(compare, tmp_path / "two", cases, "--baselines", stored, *both)
    assert (
        row(third.stdout, "si")["9.9 Ω"] == cells[f"{version} Ω"] and "Beside Wannier90 9.9" in third.stdout
    )
    assert "leave one out" in invoke(compare, tmp_path / "two", cases, *both[2:] * 2).stderr


@pytest.mark.exhaustive
@pytest.mark.programs
def test_a_case_that_fails_is_reported_and_stops_no_other(cases, tmp_path):
    (cases / "chern").mkdir()
    haldane(0.1, 1, 1).write(cases / "chern" / "x", (12, 12))
    result = invoke(compare, tmp_path / "work", cases)
    assert result.exit_code == 1
    assert "chern failed" in result.stdout and row(result.stdout, "si")["bands"] == "4"


@pytest.mark.exhaustive
def test_the_fit_is_timed_without_writing_beside_the_case(tmp_path):
    (case := tmp_path / "honeycomb").mkdir()
    overlaps = PlaneWave({(1, 0): -2.0, (0, 1): -2.0}, 3 * np.eye(2), 4, 80).overlaps((6, 6), isolated=False)
    window = {"num_wann": 1, "dis_froz_max": float(overlaps.energies[:, 0].mean())}
    files = write_seedname(case / "x", overlaps, parameters=window)
    cells = row(invoke(fitting, tmp_path / "work", case / "x").stdout, "honeycomb")
    assert (cells["mesh"], cells["bands"]) == ("6×6×1", "4→1")
    assert set(case.iterdir()) == set(files)


def test_files_that_are_not_ours_are_refused_and_kept(tmp_path):
    notes = tmp_path / "notes"
    notes.write_text("[1]")
    for option, remedy in (("--baselines", "a new name"), ("--page", "add the lines")):
        result = invoke(compare, tmp_path / "work", tmp_path, option, notes)
        assert result.exit_code == 1 and remedy in result.stderr
    assert notes.read_text() == "[1]"
    assert "holds no .win" in invoke(compare, tmp_path / "work", tmp_path).stderr


def test_the_summary_has_geometric_means_and_counts_where_we_lose():
    # Our Ω and seconds, and Wannier90's seconds.
    runs = {"a": (1.00001, 1.0, 2.0), "b": (0.5, 0.5, 16.0), "short": (1.02, 4.0, 0.5)}
    rows = [
        compare.Row(
            Case(name, None, "scdm", None),
            None,
            Run(spread, ours, 1),
            {"3": Run(1, theirs, 1), "4": Run(1, theirs / 4, 1)},
        )
        for name, (spread, ours, theirs) in runs.items()
    ]
    assert re.search(
        r"is 2\.0 times.*slower one on 1 of the 3.*On the 2 .* 8\.0 times", compare.summarise(rows, "3")
    )
    assert re.search(r"On the 2 where Wannier90 3 .* 2\.0 times", compare.summarise(rows, "4"))
    assert compare.compare_spreads(rows, "3").endswith(
        "on 1; lower on b (by 50 %); higher on short (by 2 %)."
    )


def test_the_chain_is_judged_by_the_clock():
    theirs = chain.Chain({"scf": 10}, 10, 1, 1)
    slow, fast = ((theirs, chain.Chain({"scf": 1}, clock, 1, 1)) for clock in (20, 4))
    assert chain.judge({"a": fast}).endswith("is 2.5 for a.")
    assert chain.judge({"a": fast, "b": slow}).endswith("0.5 for b, so it is **slower** for b.")


def test_the_plain_chain_pays_for_nothing_that_only_ours_needs():
    scf = "&SYSTEM\n  noinv = .true.\n  degauss = 0.01\n/\nK_POINTS automatic\n2 2 2 0 0 0\n"
    assert plain.with_time_reversal(scf) == scf.replace("  noinv = .true.\n", "")
    selection = {"first_band": 2, "num_bands": 4, "num_wann": 4}
    assert "nbnd = 5\n" in re.sub(" +", " ", plain.on_full_mesh(scf, {}, selection, Mesh.regular((2, 2, 2))))


def test_routes_agree_only_within_their_margins_and_if_both_were_taken():
    full = routes.Functions("full_mesh", 10.0, np.array([[0.0, 5.0]]), frozen=1.0)
    same = replace(full, route="irr_bz", spread=10.1, bands=np.array([[0.0005, 6.0]]))
    assert routes.compare(same, full) == (pytest.approx(0.01), pytest.approx(0.5), True)
    for change in ({"route": "open_grid"}, {"spread": 10.3}, {"bands": np.array([[0.002, 5.0]])}):
        assert not routes.compare(replace(same, **change), full)[2]
    assert not routes.compare(replace(same, bands=full.bands), replace(full, frozen=None))[2]


def test_the_pace_of_a_screen_leaves_out_its_start_and_its_end():
    ends = np.cumsum([50, 9, *[1] * 5, *[2] * 5, 0.1, 0.1])
    assert endurance.time_windows(ends[::-1], window=4, at_once=2) == pytest.approx((4, 8))


def test_a_supercell_has_the_invariant_spread_of_its_cells():
    overlaps = haldane(1, 0, 0).overlaps((6, 6))
    folded = fold(overlaps, (3, 2, 1))
    assert (folded.mesh.shape, folded.num_bands) == ((2, 3, 1), 6)
    assert measure_spread(folded).invariant == pytest.approx(6 * measure_spread(overlaps).invariant)


@pytest.mark.exhaustive
@pytest.mark.programs
def test_scaling_converges_on_each_mesh_and_reaches_the_copied_functions_in_the_supercell(tmp_path):
    options = ["--mesh=2", "--mesh=4", "--construction=4", "--supercell", 2, 2, 1]
    text = invoke(scaling, tmp_path, *options).stdout
    large = row(text, "2×2×1 cells of silicon")
    assert [row(text, f"silicon on {n}³")["converged"] for n in (2, 4)] == ["yes", "yes"]
    assert large["bands"] == "16"
    assert float(large["Ω"]) == pytest.approx(float(re.search(r"have Ω = (\d+\.\d+)", text)[1]), rel=1e-3)
    assert "the k-points grow 8.0 times" in text and "On 4³ the construction takes" in text


@pytest.mark.exhaustive
@pytest.mark.programs
def test_both_chains_reach_one_spread_and_only_ours_unfolds(tmp_path):
    options = ["--crystal", "Si", "--mesh", "3", "--cutoff", "6", "--protocol", "fast"]
    pseudos = write_pseudos(tmp_path / "pseudos", ["Si"])
    # It makes an AiiDA profile of its own, so it needs its own process.
    command = [sys.executable, "-m", "tests.benchmark.chain", pseudos, "--work", tmp_path, *options]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    theirs, ours = (row(done.stdout, f"Si 3³, {side}") for side in ("plain", "ours"))
    assert float(ours["Ω"]) == pytest.approx(float(theirs["Ω"]), rel=1e-3)
    assert theirs["route"] == "full_mesh" != ours["route"]
    assert theirs["bands"] and ours["bands"] and ours["AiiDA"] and not theirs["AiiDA"]
