"""The reference inputs, through the real command."""

import json
import shutil

import pytest
from click.testing import CliRunner

from aiida_robustwannier.cli import main
from tests.formats.wannier90 import run_wannier90
from tests.reference.data import DATA, NEEDS_DATA, table

pytestmark = NEEDS_DATA


def gauge(case, folder, *flags):
    copy = shutil.copytree(case, folder / case.name)
    (stem,) = {file.name.partition(".")[0] for file in copy.iterdir()} - {"projections"}
    outcome = CliRunner().invoke(main, ["gauge", str(copy / stem), "--json", *flags], catch_exceptions=False)
    assert (copy / f"{stem}.amn").exists() == (outcome.exit_code == 0)
    return outcome


def test_every_dialect_and_damage_has_its_listed_outcome(tmp_path):
    for row in table("inputs/expected.tsv"):
        outcome = gauge(DATA / "inputs" / row["case"], tmp_path)
        assert outcome.exit_code == int(row["exit"]), row
        if row["spread"]:
            assert json.loads(outcome.stdout)["spread"] == pytest.approx(float(row["spread"]), abs=2e-4), row
        assert row["message_names"] in outcome.stderr, row


@pytest.mark.exhaustive
@pytest.mark.programs
def test_wannier90_keeps_the_gauge_of_every_dialect_or_was_said_to_stop(tmp_path):
    for row in table("inputs/expected.tsv"):
        if row["spread"]:
            folder = tmp_path / row["case"]
            outcome = gauge(DATA / "inputs" / row["case"], tmp_path, "--write-win", str(folder / "new"))
            (folder / "new").replace(folder / "x.win")
            wout = run_wannier90(folder / "x")
            assert wout.finished == ("keeps this gauge" in outcome.stderr), row
            if wout.finished:
                assert wout.spread == pytest.approx(json.loads(outcome.stdout)["spread"], rel=1e-6), row
            else:
                assert "wannier90.x cannot read" in json.loads(outcome.stdout)["warnings"][0], row


def test_other_peoples_isolated_bands_reach_their_reference(tmp_path):
    for row in table("public/reference.tsv"):
        if row["kind"] == "isolated":
            report = json.loads(gauge(DATA / "public" / row["case"], tmp_path).stdout)
            assert report["continuous"] and report["spread"] < float(row["spread"]) + 1e-5, row
