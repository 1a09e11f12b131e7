"""The tables and the verdicts on band distances, from made-up results."""

import json

import pytest
from click.testing import CliRunner

from . import published, quality
from .accuracy import Result, Screens
from .test_benchmarks import row

HEADER = "structure\tisolated\tentangled\n"


def result(name, eta, eta_zone=0.1):
    if eta is None:
        return Result({"structure": name, "status": "failed", "reason": "the scf failed; see its output"})
    attempts = [{"kmesh": [4, 4, 4], "eta": eta}, {"kmesh": [6, 6, 5], "eta": 2 * eta}]
    figures = {"eta": eta, "eta_zone": eta_zone, "eta_max": 123.4, "eta_unfitted": 12.34, "spread": 1.0}
    facts = {"attempts": attempts, "selection": {"num_wann": 9}, "tolerance_met": eta < 1}
    return Result({"structure": name, "status": "ok"} | figures | facts, 61.2)


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """Run `published` on a table. Each structure's name is the η that it gets."""
    calls = []

    def run(_, group, structures, options):
        calls.append((options, [path.name for path in structures]))
        return [result(f"{path.name}.cif", json.loads(path.name)) for path in structures]

    def invoke(text, *options):
        for name in ("0.19", "0.5", "3", "null"):
            (tmp_path / name).touch()
        (table := tmp_path / "table.tsv").write_text(text)
        arguments = [tmp_path, "--table", table, "--pseudos", tmp_path, "--work", tmp_path, *options]
        return CliRunner().invoke(published.main, list(map(str, arguments))), calls

    monkeypatch.setattr(Screens, "run", run)
    monkeypatch.setattr(published, "describe_programs", lambda _: "")
    return invoke


def test_each_column_is_screened_with_its_options_and_misses_and_failures_are_shown(invoke):
    done, calls = invoke(f"{HEADER}0.19\t0.01\n0.5\t0.25\t0.1\n\n3\t\t2.9\nnull\t\t1\n")
    assert calls == [("", ["0.19", "0.5"]), ("--up-to 1 --tolerance 0.5", ["0.5", "3", "null"])]
    isolated, entangled = done.stdout.split("### Entangled")
    assert "for 2 of 2 materials, and none failed. That meets" in " ".join(isolated.split())
    assert list(row(entangled, "3").values())[1:] == [
        *("**4³**, 6×6×5", "9", "3.00", "2.9", "**missed**", "0.10", "123", "61")
    ]
    assert (row(entangled, "0.5")["Aim"], row(entangled, "null")["Meshes tried"]) == ("met", "failed")
    sentences = " ".join(entangled.split())
    assert "1 of 3 materials (not for 3 and null), and null failed. That **misses**" in sentences
    assert "tolerance was missed for 3. null ended as `failed` (the scf failed)." in sentences


def test_one_column_can_be_run_alone(invoke):
    done, calls = invoke(f"{HEADER}3\t1.5\t3\n", "--only", "isolated")
    assert calls == [("", ["3"])] and "Entangled" not in done.stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("structure,isolated,entangled\n", "with tabs"),
        (f"{HEADER}3\t1\nabsent.cif\t1\n", "no file 'absent.cif'"),
        (f"{HEADER}3\t1,5\n", "'1,5' is no η"),
        (f"{HEADER}3\t\tnan\n", "'nan' is no η"),
        (f"{HEADER}3\t1\n3\t\t1\n", "one line"),
        (f"{HEADER}3\t1\t1\t1\n", "at most 2 values"),
        (f"{HEADER}3\n", "has no value"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(invoke, text, message):
    done, calls = invoke(text)
    assert (done.exit_code, calls) == (1, [])
    assert "table.tsv" in done.stderr and message in done.stderr


@pytest.mark.parametrize(("last", "met"), [([2, 2, 2], True), ([2, 2, 2, 2], False), ([None], False)])
def test_ten_of_thirteen_entangled_cases_are_enough_unless_one_fails(last, met):
    pairs = [(result("x", eta), 1.0) for eta in [1] * (13 - len(last)) + last]
    assert ("That meets" in published.judge(published.COLUMNS["entangled"], pairs)) is met


def test_quality_is_judged_on_the_path_and_in_the_zone_and_a_failure_counts_against_it():
    good = [result("a", 1, 2), result("b", 2, 4.9), result("c", 4.9, 1)]
    assert quality.judge(good).endswith("meets the aim of 2. Both are below 5 meV for 3 of them.")
    verdict = quality.judge([*good, result("d", 0.1, 5), result("e", None)])
    assert "η is 2.00 meV and η_zone is 4.90 meV, which **misses**" in verdict
    assert verdict.endswith("for 3 of them, and **not** for d and e.")
    cells = row(quality.format_table({"metal": good[:1], "magnet": good[1:]}), "b")
    assert (cells["Options"], cells["η_zone"], cells["η_unfitted"]) == ("`--spin collinear`", "4.90", "12.3")
