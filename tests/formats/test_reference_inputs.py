"""The reference inputs, through the real command."""

import csv
import json
import shutil

import pytest
from click.testing import CliRunner

from aiida_robustwannier.cli import main


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def gauge(case, folder):
    copy = shutil.copytree(case, folder / case.name)
    (stem,) = {file.name.partition(".")[0] for file in copy.iterdir()} - {"projections"}
    outcome = CliRunner().invoke(main, ["gauge", str(copy / stem), "--json"], catch_exceptions=False)
    assert (copy / f"{stem}.amn").exists() == (outcome.exit_code == 0)
    return outcome


def test_every_dialect_and_damage_has_its_listed_outcome(shared_data, tmp_path):
    for row in table(shared_data / "inputs" / "expected.tsv"):
        outcome = gauge(shared_data / "inputs" / row["case"], tmp_path)
        assert outcome.exit_code == int(row["exit"]), row
        if row["spread"]:
            assert json.loads(outcome.stdout)["spread"] == pytest.approx(float(row["spread"]), abs=2e-4), row
        assert row["message_names"] in outcome.stderr, row


def test_other_peoples_isolated_bands_reach_their_reference(shared_data, tmp_path):
    for row in table(shared_data / "public" / "reference.tsv"):
        if row["kind"] == "isolated":
            report = json.loads(gauge(shared_data / "public" / row["case"], tmp_path).stdout)
            assert report["continuous"] and report["spread"] < float(row["spread"]) + 1e-5, row
