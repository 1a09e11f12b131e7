"""The command that redoes the paper. Its Quantum ESPRESSO part is tested with the benchmark."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MODELS = ("frame", "logarithm", "vortices", "semiconductors", "topology")
# These claims need no fine mesh, so they must hold at any size.
AT_ANY_SIZE = ("2D, five", "2D, seven", "U(k)", "Haldane", "Kane-Mele", "Si, 6³", "InAs", "Si, Gaussians")


def run(*arguments):
    command = [sys.executable, ROOT / "examples" / "paper" / "run.py", "--size", "tiny", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.exhaustive
def test_a_tiny_run_measures_the_claims_and_draws_the_figures_of_the_page(tmp_path):
    page, out = tmp_path / "page.md", tmp_path / "out"
    page.write_text("<!-- claims -->\n<!-- end -->\n")
    outcome = run("--out", out, "--page", page, *(f"--only={name}" for name in MODELS))
    assert outcome.returncode == 0, outcome.stderr
    assert outcome.stdout.strip() == (out / "claims.md").read_text(encoding="utf-8").strip()
    assert outcome.stdout.strip() in page.read_text(encoding="utf-8")
    rows = [line[2:].split(" | ") for line in outcome.stdout.strip().splitlines()]
    for topic in AT_ANY_SIZE:
        assert {row[3][:3] for row in rows if row[0].startswith(topic)} == {"yes"}, topic
    shown = re.findall(r"figures/paper/(\S+\.png)", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8"))
    assert all((ROOT / "docs" / "figures" / "paper" / name).is_file() for name in shown)
    assert {path.name for path in tmp_path.glob("figures/paper/*.png")} == {
        name for name in shown if "espresso" not in name
    }


def test_a_folder_with_files_is_left_alone(tmp_path):
    (tmp_path / "claims.md").write_text("mine")
    outcome = run("--out", tmp_path)
    assert (outcome.returncode, (tmp_path / "claims.md").read_text()) == (1, "mine")
    assert "--force" in outcome.stderr
