"""Every block of the README and the docs works. Those that need DFT share the tutorial's."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import click
import pytest

from tests.commands import SHORTCUTS, TIMEOUT_SECONDS
from tests.docs.blocks import BLOCKS, ROOT, missing_lines, read_blocks, split_commands
from tests.docs.parsing import is_quick, parse

TUTORIAL = "tutorial.md"
TESTED = [block for block in BLOCKS if block.mark != "not tested"]
SHELL = [block for block in TESTED if block.language == "sh"]
QUICK = [block for block in SHELL if block.mark or all(map(is_quick, split_commands(block.code)))]


class Terminal:
    """A shell whose folder and variables last from block to block."""

    def __init__(self, folder, **variables):
        self.folder, self.transcript = folder, ""
        path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
        modules = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH"), str(SHORTCUTS)]))
        self.variables = os.environ | {"PATH": path, "PYTHONPATH": modules} | variables

    def type(self, code):
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", f"{{\n{code}\n}} >&2\nenv -0"],
            cwd=self.folder,
            env=self.variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=TIMEOUT_SECONDS,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        self.variables = dict(line.split("=", 1) for line in done.stdout.split("\0") if line)
        self.folder = Path(self.variables["PWD"])
        self.transcript += done.stderr
        return done.stderr

    def follow(self, block):
        printed = self.type(block.code)
        if missing := missing_lines(block.output, printed):
            pytest.fail(f"{block} did not print {missing}, but:\n{printed}", pytrace=False)


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The terminal of someone who has followed the tutorial."""
    checkout = tmp_path_factory.mktemp("checkout")
    (checkout / "examples").symlink_to(ROOT / "examples")
    terminal = Terminal(checkout, AIIDA_PATH=str(checkout))
    for block in QUICK:
        if block.page == TUTORIAL:
            terminal.follow(block)
    return terminal


@pytest.fixture
def terminal(tutorial, tmp_path):
    """A terminal in a new folder, with the tutorial's overlaps, pseudopotentials and profile."""
    for name in ("si.win", "si.mmn", "si.eig", "projections.amn"):
        shutil.copy(tutorial.folder / name, tmp_path)
    for name in ("pseudos", "si-files"):
        shutil.copytree(tutorial.folder / name, tmp_path / name)
    shutil.copy(ROOT / "examples" / "silicon.cif", tmp_path)
    return Terminal(tmp_path, AIIDA_PATH=tutorial.variables["AIIDA_PATH"])


def test_every_block_is_of_a_kind_that_is_tested_or_is_no_code():
    kinds = ("sh", "python", "yaml", "json", "text")
    assert not [f"{block}: make it one of {kinds}" for block in TESTED if block.language not in kinds]
    for block in TESTED:
        if block.language == "json":
            json.loads(block.code)


@pytest.mark.parametrize("block", SHELL, ids=str)
def test_the_commands_take_the_arguments_that_are_shown(block, aiida_profile):
    for words in split_commands(block.code):
        parse(words)


@pytest.mark.programs
def test_the_tutorial_prints_and_draws_what_it_shows(tutorial):
    shown = {path.name for path in (ROOT / "docs" / "figures" / "tutorial").iterdir()}
    assert shown and shown <= {path.name for path in tutorial.folder.iterdir()}
    from_projections, from_gauge = map(float, re.findall(r"Omega Total += +(\S+)", tutorial.transcript))
    assert from_projections > 1.5 * from_gauge


@pytest.mark.programs
@pytest.mark.parametrize("block", [block for block in QUICK if block.page != TUTORIAL], ids=str)
def test_the_quick_commands_run(block, terminal):
    terminal.follow(block)


@pytest.mark.programs
def test_the_python_blocks_run_and_print_what_their_comments_say(terminal):
    pages = dict.fromkeys(block.page for block in TESTED if block.language == "python")
    terminal.type(f"'{sys.executable}' -m tests.docs.reader {' '.join(pages)}")


@pytest.mark.parametrize(
    "line",
    [
        "aiida-robustwannier run Si.cif --tolerence 5",
        "aiida-robustwannier run Si.cif --protocol quick",
        "aiida-robustwannier run Si.cif --kmesh 4 4 4 4",
        "aiida-robustwannier gauge",
        "cd here && verdi data robustwannier lists",
        "verdi code create core.code.installed --plugin robustwannier.wannier90",
        "bash scripts/cluster.sh aiida-robustwannier screen Si.cif \\\n --partition main",
        "python examples/paper/run.py --size huge",
        "make install",
    ],
)
def test_a_wrong_command_would_fail(line, aiida_profile):
    with pytest.raises(click.UsageError):
        for words in split_commands(line):
            parse(words)


def test_a_wrong_output_would_fail():
    printed = "Checked  si.amn\nSpread   Ω = 7.595 Å²\nVortices none"
    assert not missing_lines("Checked …\n…\nSpread Ω = 7.6 Å²", printed)
    for shown in ("Spread Ω = 7.9 Å²", "Vortices near 3", "Vortices none\nChecked si.amn"):
        assert missing_lines(shown, printed)


def test_only_a_mark_with_a_reason_exempts_a_block():
    marks = ("<!-- not tested: it needs root -->", "<!-- not tested: -->", "<!-- not tested -->")
    text = "".join(f"{mark}\n```sh\nmake\n```\n\n" for mark in marks)
    assert [block.mark for block in read_blocks(text, "page")] == ["not tested", None, None]
