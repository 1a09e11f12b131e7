"""A job that AiiDA gives up on does not leave its run waiting for a person."""

import os
import uuid

import pytest
from aiida import orm
from aiida.manage.configuration import get_config

from aiida_robustwannier.runs import paused
from aiida_robustwannier.runs.codes import PROGRAMS
from aiida_robustwannier.workflows.results import outcome
from tests.chain import launch, load_pseudos, silicon, stages_of

pytestmark = pytest.mark.usefixtures("aiida_profile")


@pytest.fixture
def one_try():
    config = get_config()
    config.set_option("transport.task_maximum_attempts", 1)
    yield
    config.unset_option("transport.task_maximum_attempts")


@pytest.mark.usefixtures("one_try")
def test_a_run_ends_with_the_words_of_a_scheduler_that_rejects_its_job(tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text(
        "#!/bin/sh\necho 'sbatch: error: invalid partition: nomal' >&2\nexit 1\n"
    )
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    computer = orm.Computer(str(uuid.uuid4()), "localhost", "", "core.local", "core.slurm", str(tmp_path))
    computer.store().configure(safe_interval=0, use_login_shell=False)
    computer.set_default_mpiprocs_per_machine(1)
    codes = {
        role: orm.InstalledCode(computer, PROGRAMS[role].executable)
        for role in ("pw", "pw2wannier90", "wannier90")
    }
    for code in codes.values():
        code.store().is_hidden = True
    run = launch(silicon(), codes=codes, pseudos=load_pseudos("Si.pz-vbc.UPF"), cutoff=8)
    assert (run.exit_status, stages_of(run)) == (410, ["scf"])
    assert "invalid partition: nomal" in outcome(run).reason


@pytest.mark.parametrize(("rejection", "deeds"), [("queue is full", "ppkk"), (None, "pppp")])
def test_a_rejected_job_has_its_replays_and_an_absent_computer_is_waited_for(monkeypatch, rejection, deeds):
    monkeypatch.setattr(paused, "REPLAY_SECONDS", 0)
    monkeypatch.setattr(paused, "find_rejection", lambda job: rejection)
    done = []
    jobs = paused.PausedJobs(2, lambda pk: done.append("p"), lambda pk, reason: done.append("k"))
    for _ in deeds:
        jobs.tend(orm.CalcJobNode())
    assert "".join(done) == deeds
