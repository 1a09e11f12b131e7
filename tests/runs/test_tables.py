import csv

import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.summary import Summary
from aiida_robustwannier.runs.tables import (
    HEADINGS,
    RELEASED_COLUMNS,
    cells,
    describe_tolerance,
    tally,
    write_csv,
)


def without_run(structure, source, formula, status, reason):
    return Summary(
        structure=structure, source=source, formula=formula, status=status, reason=reason
    ).to_dict()


GOOD = without_run("Si.cif", "in/Si.cif", "Si", "ok", None) | {
    "kmesh": [4, 4, 2],
    "spread": 6.4,
    "spreads": [1.6] * 4,
    "eta": 7.25,
    "continuous": True,
    "time_reversal": -1,
    "tolerance_met": False,
}


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_csv_keeps_numbers_as_numbers_and_leaves_gaps_empty(tmp_path):
    write_csv(tmp_path / "t.csv", [GOOD])
    (row,) = read(tmp_path / "t.csv")
    expected = {"kmesh": "4x4x2", "num_wann": "4", "eta": "7.25", "time_reversal": "-1", "eta_max": ""}
    assert {key: row[key] for key in expected} == expected


@pytest.mark.parametrize("name", ["=1+1.cif", "+x", "-x", "@SUM(A1)", " =1"])
def test_no_name_becomes_a_formula_in_a_spreadsheet(tmp_path, name):
    write_csv(tmp_path / "t.csv", [without_run(name, name, None, "refused", f"{name}: bad")])
    (row,) = read(tmp_path / "t.csv")
    assert row["structure"] == row["source"] == f"'{name}"
    assert row["reason"].startswith("'")


def test_commas_and_quotes_in_a_name_survive(tmp_path):
    write_csv(tmp_path / "t.csv", [without_run('a,"b".cif', "", None, "refused", "no")])
    assert read(tmp_path / "t.csv")[0]["structure"] == 'a,"b".cif'


def test_our_own_table_is_replaced_but_no_other_file(tmp_path):
    path = tmp_path / "t.csv"
    write_csv(path, [GOOD])
    write_csv(path, [GOOD, GOOD])
    assert len(read(path)) == 2
    path.write_text("structure,my notes\n")
    with pytest.raises(InputError, match="--force"):
        write_csv(path, [GOOD])
    assert path.read_text() == "structure,my notes\n"


def test_a_table_of_the_first_release_is_replaced_but_not_one_with_a_column_of_the_user(tmp_path):
    (path := tmp_path / "t.csv").write_text(",".join(RELEASED_COLUMNS) + "\r\n")
    write_csv(path, [GOOD | {"eta_zone": 8.5}])
    assert read(path)[0]["eta_zone"] == "8.5"
    path.write_text(",".join(RELEASED_COLUMNS) + ",notes\r\n")
    with pytest.raises(InputError, match="--force"):
        write_csv(path, [GOOD])


@pytest.mark.parametrize(
    ("values", "cell", "sentence"),
    [
        ({"eta_zone": 9.0, "tolerance": 8}, "MISSED by η_zone", "η_zone ABOVE the tolerance of 8 meV"),
        (
            {"eta_zone": 9.0, "tolerance": 5},
            "MISSED by η, η_zone",
            "η and η_zone ABOVE the tolerance of 5 meV",
        ),
        ({}, "MISSED by η", "η ABOVE the tolerance"),
        ({"tolerance": 8, "tolerance_met": True}, "met", "within the tolerance of 8 meV"),
        ({"tolerance_met": None}, "", ""),
    ],
)
def test_a_row_names_each_eta_that_misses_the_tolerance(values, cell, sentence):
    summary = Summary.from_dict(GOOD | values)
    assert (cells(summary)[HEADINGS.index("Tolerance")], describe_tolerance(summary)) == (cell, sentence)


def test_the_tally_does_not_hide_a_missed_tolerance():
    refused = without_run("x", "x", None, "refused", "no")
    assert (
        tally([*map(Summary.from_dict, (GOOD, refused))])
        == "2 structures: 1 ok (1 above the tolerance), 1 refused."
    )
