"""A screen of the nodes in a group, on a computer that is broken at first."""

import json

import pytest

from tests.commands import CHEAP, SILICON, TIMEOUT_SECONDS, User, fewer_jobs, pseudo_folder

pytestmark = [pytest.mark.programs, pytest.mark.exhaustive]


def test_what_failed_is_run_again_only_when_asked(tmp_path):
    user, broken = User(tmp_path), tmp_path / "broken"
    pseudo_folder(tmp_path / "upf")
    broken.touch()
    options = {"prepend_text": f"if [ -e '{broken}' ]; then exit 1; fi"}
    overrides = fewer_jobs(
        tmp_path, compare_bands=False, scf={"on_unhandled_failure": "abort"}, options=options
    )
    screen = ("screen", "--from-group", "crystals", "--pseudos", "upf", *CHEAP, *overrides)
    assert "verdi group list" in user.ours(*screen, status=1).stderr
    load = f"__import__('aiida_robustwannier.runs').runs.Source.at({str(SILICON)!r}).load().structure"
    user.ask(f"orm.Group('crystals').store().add_nodes({load}.store())")
    try:
        user.verdi("daemon", "start", "--timeout", TIMEOUT_SECONDS)
        (failed,) = json.loads(user.ours(*screen, "--json").stdout)
        broken.unlink()
        (unasked,) = json.loads(user.ours(*screen, "--json").stdout)
        (retried,) = json.loads(user.ours(*screen, "--json", "--retry-failed").stdout)
    finally:
        user.stop_daemon()
    assert (failed["structure"], failed["status"], failed["reason"][:10]) == (
        "silicon.cif",
        "failed",
        "scf failed",
    )
    assert unasked == failed
    assert (retried["status"], len(retried["spreads"])) == ("ok", 4)
    assert retried["uuid"] != failed["uuid"]
