"""One small screen through a real daemon, with every interruption that it must survive."""

import csv
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import time
from html.parser import HTMLParser
from types import SimpleNamespace

import psutil
import pytest

from tests.commands import CHEAP, SILICON, TIMEOUT_SECONDS, User, fewer_jobs, finish, pseudo_folder

pytestmark = pytest.mark.programs

MARKUP = "<img src=x onerror=document.body.remove()>[red]$\\x{$.cif"
SCREEN = ("screen", "crystals", "--pseudos", "upf", *CHEAP, "--max-concurrent", 1, "--group", "mine")
RUNS = "orm.QueryBuilder().append(orm.WorkChainNode, filters={'label': {'like': '%.cif'}}).all(flat=True)"


def read_until(process, text):
    assert any(text in line for line in process.stderr), f"the screen ended before {text!r}"


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("screen"))
    pseudo_folder(user.folder / "upf")
    silicon = SILICON.read_text()
    files = {
        "0_cut.cif": silicon[:200],
        MARKUP: silicon,
        "=copy.cif": silicon,
        "germanium.cif": silicon.replace("Si", "Ge"),
        "strained.cif": silicon.replace("5.43", "5.5"),
    }
    (user.folder / "crystals").mkdir()
    for name, text in files.items():
        (user.folder / "crystals" / name).write_text(text)
    # The first job waits at a gate, so each interruption finds the same state however fast the machine is.
    arrived, gate = user.folder / "arrived", user.folder / "gate"
    wait = f"touch {shlex.quote(str(arrived))}; until [ -e {shlex.quote(str(gate))} ]; do sleep 0.1; done"
    screen = (*SCREEN, *fewer_jobs(user.folder, path_distance=0.5, options={"prepend_text": wait}))
    try:
        first = user.start("aiida-robustwannier", *screen)
        read_until(first, "germanium.cif")
        first.send_signal(signal.SIGINT)
        interrupted = finish(first, status=1)
        (pid_file,) = user.folder.glob(".aiida/daemon/circus-*.pid")
        supervised = [" ".join(one.cmdline()) for one in psutil.Process(int(pid_file.read_text())).children()]

        outputs = ("--json", "--csv", "table.csv", "--html", "report.html", "--out", "out", "--clean")
        second = user.start("aiida-robustwannier", *screen, *outputs)
        read_until(second, "germanium.cif")
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not arrived.exists():
            assert second.poll() is None and time.monotonic() < deadline, "the first job never began"
            time.sleep(0.1)
        for command in ("stop", "start"):
            user.verdi("daemon", command, "--timeout", TIMEOUT_SECONDS)
        gate.touch()
        summaries = json.loads(finish(second).stdout)
        user.stop_daemon()
        pseudo_folder(user.folder / "upf", "C.pz-vbc.UPF")
        again = user.ours(*screen, *outputs)
        yield SimpleNamespace(
            user=user, supervised=supervised, interrupted=interrupted, summaries=summaries, again=again
        )
    finally:
        gate.touch()
        user.stop_daemon()


def test_every_structure_has_its_outcome_under_its_own_name(screened):
    outcomes = {summary["structure"]: summary["status"] for summary in screened.summaries}
    refused = {"0_cut.cif": "refused", "germanium.cif": "refused"}
    assert outcomes == {MARKUP: "ok", "=copy.cif": "ok", "strained.cif": "ok", **refused}
    cut, silicon, _, germanium, strained = screened.summaries
    assert "0_cut.cif" in cut["reason"]
    assert "no pseudopotential for Ge" in germanium["reason"]
    assert (germanium["formula"], germanium["uuid"], germanium["spread"]) == ("Ge", None, None)
    assert strained["continuous"]
    assert strained["spread"] > silicon["spread"]


def test_interruptions_lose_no_run_and_repeat_none(screened):
    assert "the same command" in screened.interrupted.stderr
    uuids = screened.user.ask(f"[node.uuid for node in {RUNS}]")
    assert len(uuids) == 2
    assert set(uuids) == {summary["uuid"] for summary in screened.summaries} - {None}


def test_the_daemon_that_a_screen_starts_streams_no_statistics(screened):
    assert any("worker" in command for command in screened.supervised)
    assert not any("stats.main" in command for command in screened.supervised)


def test_a_finished_screen_needs_no_daemon_even_when_a_pseudopotential_was_added(screened):
    assert json.loads(screened.again.stdout) == screened.summaries
    assert screened.again.stderr.count("done earlier") == 3
    assert "Starting" not in screened.again.stderr


def test_the_cap_holds_and_only_the_run_that_was_asked_to_is_cleaned(screened):
    times = "node.ctime.timestamp(), node.outputs.report.ctime.timestamp()"
    facts = f"[{times}, node.outputs.wannier90_folder.is_empty]"
    (_, first_ends, first_empty), (second_begins, _, second_empty) = sorted(
        screened.user.ask(f"[{facts} for node in {RUNS}]")
    )
    assert first_ends < second_begins
    assert (first_empty, second_empty) == (False, True)


def test_the_files_hold_every_structure(screened):
    rows = list(csv.DictReader((screened.user.folder / "table.csv").read_text().splitlines()))
    assert [row["structure"] for row in rows][1:3] == [MARKUP, "'=copy.cif"]
    assert len(list(screened.user.folder.glob("out/*/*_model_hr.dat"))) == 2


def test_a_run_is_found_by_the_path_that_was_screened(screened):
    shown = json.loads(screened.user.ours("show", "crystals/strained.cif", "--json").stdout)
    assert shown["structure"] == "strained.cif"
    assert "`list`" in screened.user.ours("show", "others/strained.cif", status=1).stderr


def test_the_group_remembers_what_was_refused(screened):
    listed = screened.user.verdi("data", "robustwannier", "list", "mine").stdout
    assert MARKUP in listed
    assert "no pseudopotential for Ge" in listed
    assert listed.splitlines()[-1] == "4 structures: 2 ok, 2 refused."


class Text(HTMLParser):
    text = ""

    def handle_data(self, data):
        self.text += data


# Sorts by Ω downwards, filters, and leaves what a reader then sees in the page.
READER = """<script>addEventListener("load", () => {
  const heading = [...document.querySelectorAll("th")].find(th => th.textContent.startsWith("Ω"));
  heading.click(); heading.click();
  const filter = document.querySelector("#filter");
  filter.value = "2×2×2"; filter.dispatchEvent(new Event("input"));
  const names = [...document.querySelectorAll("tbody tr")].filter(row => row.offsetHeight);
  const pictures = [...document.images].map(image => image.naturalWidth > 0);
  document.body.textContent = "SEEN" + JSON.stringify([names.map(row => row.cells[0].textContent), pictures]);
})</script>"""


def test_the_report_works_in_a_browser_and_names_stay_text(screened, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("there is no chromium")
    page = (screened.user.folder / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    (tmp_path / "report.html").write_text(page.replace("</body>", f"{READER}</body>"))
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += [f"--user-data-dir={tmp_path / 'browser'}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    command = [browser, *flags, "--dump-dom", (tmp_path / "report.html").as_uri()]
    parser = Text()
    parser.feed(
        subprocess.run(command, capture_output=True, text=True, check=True, timeout=TIMEOUT_SECONDS).stdout
    )
    names, pictures = json.loads(parser.text.partition("SEEN")[2])
    assert names == ["strained.cif", MARKUP, "=copy.cif"]
    assert pictures == [True, True]
