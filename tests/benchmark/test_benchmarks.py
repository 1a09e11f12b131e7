"""Each benchmark runs, and reports the right results. No time is judged here."""

import gzip
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from espresso_case import SILICON, find_pseudos

from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.models import haldane

from . import compare, scaling
from .cases import Case, fold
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
    page.write_text("before\n<!-- compare -->\nstale\n<!-- end -->\nafter\n")
    first = invoke(compare, tmp_path / "one", cases, "--baselines", stored, "--plot", plot, "--page", page)
    cells = row(first.stdout, "si")
    assert float(cells["Ω"]) == pytest.approx(float(cells["W90 Ω"]), rel=1e-4)
    assert page.read_text() == f"before\n<!-- compare -->\n\n{first.stdout}\n<!-- end -->\nafter\n"
    assert plot.read_bytes().startswith(b"\x89PNG")

    second = invoke(compare, tmp_path / "two", cases, "--baselines", stored)
    assert row(second.stdout, "si")["W90 s"] == cells["W90 s"]
    assert list(tmp_path.glob("one/**/*.wout")) and not list(tmp_path.glob("two/**/*.wout"))


@pytest.mark.exhaustive
@pytest.mark.programs
def test_a_case_that_fails_is_reported_and_stops_no_other(cases, tmp_path):
    (cases / "chern").mkdir()
    haldane(0.1, 1, 1).write(cases / "chern" / "x", (12, 12))
    result = invoke(compare, tmp_path / "work", cases)
    assert result.exit_code == 1
    assert "chern failed" in result.stdout and row(result.stdout, "si")["bands"] == "4"


def test_files_that_are_not_ours_are_refused_and_kept(tmp_path):
    notes = tmp_path / "notes"
    notes.write_text("[1]")
    for option, remedy in (("--baselines", "a new name"), ("--page", "add the lines")):
        result = invoke(compare, tmp_path / "work", tmp_path, option, notes)
        assert result.exit_code == 1 and remedy in result.stderr
    assert notes.read_text() == "[1]"
    assert "holds no .win" in invoke(compare, tmp_path / "work", tmp_path).stderr


def test_the_mean_is_geometric_and_over_the_cases_where_wannier90_needs_a_second():
    seconds = {"a": (1.0, 2.0), "b": (0.5, 16.0), "short": (1.0, 0.9)}
    rows = [
        compare.Row(Case(name, None, "scdm", None), None, Run(1, ours, 1), Run(1, theirs, 1))
        for name, (ours, theirs) in seconds.items()
    ]
    assert re.search(r"on 2 of them.*\*\*8\.0\*\*.*least on a, 2\.0", compare.summarise(rows))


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
    (tmp_path / "pseudos").mkdir()
    shutil.copy(find_pseudos(SILICON) / "Si_ONCV_PBE-1.0.upf", tmp_path / "pseudos")
    options = ["--crystal", "silicon", "--mesh", "3", "--cutoff", "10", "--protocol", "fast"]
    # It makes an AiiDA profile of its own, so it needs its own process.
    command = [
        sys.executable,
        "-m",
        "tests.benchmark.chain",
        tmp_path / "pseudos",
        "--work",
        tmp_path,
        *options,
    ]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    plain, ours = (row(done.stdout, f"silicon 3³, {chain}") for chain in ("plain", "ours"))
    assert float(ours["Ω"]) == pytest.approx(float(plain["Ω"]), rel=1e-3)
    assert ours["open_grid"] and not plain["open_grid"]
