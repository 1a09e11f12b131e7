"""Whatever happens to a job, its run ends, with that stage's exit code and after a known number of jobs."""

import asyncio
from pathlib import Path

import numpy as np
import pytest
from aiida.engine import CalcJob
from ase import Atoms
from plumpy import ensure_portal

from aiida_robustwannier.internals.runner import kill
from aiida_robustwannier.workflows.localize import LocalizeWorkChain
from aiida_robustwannier.workflows.pw.routes import FULL_MESH, ROUTES, Route
from aiida_robustwannier.workflows.results import outcome
from aiida_robustwannier.workflows.states import StatesWorkChain
from tests.chain import (
    NO_BANDS,
    WHOLE_MESH,
    cheap,
    jobs_of,
    launch,
    load_pseudos,
    make_code,
    make_codes,
    report_of,
    silicon,
    stage_of,
    stages_of,
    with_system,
)

pytestmark = [pytest.mark.programs, pytest.mark.usefixtures("economical_profile")]
# More jobs than any run below may need. Past it the test ends the run, which might else go on for ever.
RUNAWAY = 20


def from_structure(**more):
    return launch(silicon(), **cheap(overrides=with_system() | WHOLE_MESH) | more)


@pytest.fixture(scope="module")
def finished(aiida_profile):
    """An scf, and an nscf on a whole mesh, from which the later stages start."""
    return jobs_of(from_structure(overrides=with_system() | WHOLE_MESH | {"max_jobs": 2}), "PwCalculation")


def start_at(stage, finished, **overrides):
    scf, nscf = finished
    if stage == "scf":
        return from_structure()
    if stage == "bands":
        return launch(None, parent=nscf, overrides={"path_distance": 1.0} | overrides)
    if stage in ("nscf", "open_grid"):
        mesh = (3, 3, 3) if stage == "open_grid" else (2, 2, 2)
        return launch(None, parent=scf, kmesh=mesh, overrides=NO_BANDS | {"route": "open_grid"} | overrides)
    codes = make_codes("gauge") if stage == "gauge" else None
    return launch(None, codes=codes, parent=nscf, overrides=NO_BANDS | overrides)


async def kill_once_running(job):
    await ensure_portal()
    while job.node.get_job_id() is None:
        await asyncio.sleep(0.1)
    kill(job, "no longer wanted")


@pytest.fixture
def spoil(monkeypatch):
    """Return a function that gives the jobs of a stage a mishap. All other jobs run their real programs."""
    presubmit, mishaps, stages = CalcJob.presubmit, {}, []

    def spoilt(job, folder):
        stages.append(stage := stage_of(job.node))
        if len(stages) > RUNAWAY:
            pytest.exit(f"the run does not end: {stages}", 1)
        mishap, info = mishaps.get(stage), presubmit(job, folder)
        script = Path(folder.get_abs_path(job.node.get_option("submit_script_filename")))
        if mishap == "excepts":
            raise RuntimeError("the disk is on fire")
        if mishap == "is killed":
            script.write_text("sleep 60")
            asyncio.run_coroutine_threadsafe(kill_once_running(job), job.loop)
        if mishap == "fails always" or (mishap == "fails once" and stages.count(stage) == 1):
            script.write_text("exec 2> _scheduler-stderr.txt; echo 'the node is down' >&2; exit 1")
        return info

    monkeypatch.setattr(CalcJob, "presubmit", spoilt)
    return mishaps.__setitem__


MISHAPS = ("fails always", "excepts", "is killed")
# For each of those, the run's exit status and its number of jobs.
ENDINGS = {
    "scf": ((410, 2), (410, 1), (410, 1)),
    "bands": ((411, 2), (411, 1), (411, 1)),
    "nscf": ((412, 2), (412, 1), (412, 1)),
    "open_grid": ((0, 5), (0, 5), (412, 1)),
    "wannier90_pp": ((413, 2), (413, 1), (413, 1)),
    "pw2wannier90": ((414, 3), (414, 2), (414, 2)),
    "gauge": ((415, 4), (415, 3), (415, 3)),
    "wannier90": ((416, 4), (416, 3), (416, 3)),
}
REASONS = {"fails always": "the node is down", "excepts": "excepted", "is killed": "killed: no longer wanted"}


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("stage", "mishap", "ending"),
    [(stage, *case) for stage, endings in ENDINGS.items() for case in zip(MISHAPS, endings, strict=True)],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_mishap_of_each_stage_ends_the_run(finished, spoil, stage, mishap, ending):
    spoil(stage, mishap)
    run = start_at(stage, finished)
    assert (run.exit_status, len(stages_of(run))) == ending, (run.exit_message, stages_of(run))
    assert stage in stages_of(run)
    if run.exit_status:
        assert outcome(run).status == "failed"
        assert REASONS[mishap] in outcome(run).reason


def test_a_run_survives_every_stage_failing_once_in_turn(spoil):
    for stage in ENDINGS:
        spoil(stage, "fails once")
    overrides = with_system() | {"route": "open_grid"}
    run = from_structure(kmesh=(3, 3, 3), overrides=overrides, codes=make_codes("open_grid", "gauge"))
    stages = stages_of(run)
    assert report_of(run)["continuous"]
    assert stages[:7] == ["scf", "scf", "bands", "bands", "open_grid", "nscf", "nscf"]
    assert stages[7:] == [stage for stage in list(ENDINGS)[4:] for _ in range(2)]


@pytest.mark.usefixtures("spoil")
@pytest.mark.exhaustive
@pytest.mark.parametrize("curable", [True, False])
def test_an_scf_with_the_wrong_charge_is_repeated_once_with_gaussian_smearing(curable):
    # pw.x does this only in some versions, and where the levels happen to fall badly.
    word = "cold" if curable else "smearing"
    stop = f"if grep -q {word} aiida.in; then sed -i 's/JOB DONE/charge is wrong/' aiida.out; fi"
    overrides = with_system(smearing="cold") | WHOLE_MESH
    overrides["scf"]["pw"]["metadata"] = {"options": {"append_text": stop}}
    run = from_structure(overrides=overrides)
    smearings = [job.inputs.parameters["SYSTEM"]["smearing"] for job in jobs_of(run, "PwCalculation")]
    assert smearings == ["cold", "cold", "gaussian", "gaussian"]
    if curable:
        assert stages_of(run)[2:4] == ["scf", "nscf"]
        assert any("Gaussian smearing" in warning for warning in report_of(run)["warnings"])
    else:
        assert (run.exit_status, stages_of(run)) == (410, ["scf"] * 4)


@pytest.mark.usefixtures("spoil")
def test_an_unknown_keyword_in_the_bands_run_is_not_submitted_for_ever(finished):
    run = start_at("bands", finished, bands=with_system("bands", no_such_keyword=1)["bands"])
    assert (run.exit_status, stages_of(run)) == (411, ["bands", "bands"])
    assert "no_such_keyword" in run.exit_message


@pytest.mark.usefixtures("spoil")
@pytest.mark.parametrize(("stage", "status"), [("bands", 411), ("nscf", 412)])
def test_a_program_that_gives_too_few_bands_is_not_asked_again(finished, stage, status):
    fewer = {"pw": {"metadata": {"options": {"prepend_text": "sed -i 's/nbnd = .*/nbnd = 4/' aiida.in"}}}}
    fewer["pw"]["parameters"] = {"SYSTEM": {"occupations": "fixed"}}
    run = start_at(stage, finished, **{stage: fewer})
    assert (run.exit_status, stages_of(run)) == (status, [stage])
    assert "4 bands of the 5" in run.exit_message


@pytest.mark.exhaustive
@pytest.mark.parametrize(("mishap", "attempts"), [("fails always", 2), ("is killed", 1)])
def test_unfolded_states_that_fail_get_one_try_on_the_full_mesh_unless_killed(
    finished, spoil, mishap, attempts
):
    spoil("pw2wannier90", mishap)
    run = start_at("open_grid", finished)
    assert (run.exit_status, stages_of(run).count("wannier90_pp")) == (414, attempts)


def test_the_cap_on_jobs_holds_inside_a_restart(finished, spoil):
    spoil("pw2wannier90", "fails once")
    run = start_at("pw2wannier90", finished, max_jobs=2)
    assert (run.exit_status, stages_of(run)) == (423, ["wannier90_pp", "pw2wannier90"])
    assert "max_jobs" in outcome(run).reason


def test_a_run_that_reaches_its_cap_while_refining_keeps_what_it_has(finished):
    run = start_at("bands", finished, tolerance=0.001, max_jobs=5)
    report = report_of(run)
    assert [attempt["failure"] for attempt in report["attempts"]] == [None, "ERROR_TOO_MANY_JOBS"]
    assert (report["kmesh"], report["tolerance_met"], len(stages_of(run))) == ([2, 2, 2], False, 5)
    assert any("max_jobs" in warning for warning in report["warnings"])


@pytest.mark.parametrize("inner", [StatesWorkChain, LocalizeWorkChain])
def test_an_inner_work_chain_that_excepts_is_422(finished, monkeypatch, inner):
    def out(*_):
        raise RuntimeError("the database is gone")

    monkeypatch.setattr(inner, "out", out)
    run = start_at("wannier90", finished)
    assert (run.exit_status, outcome(run).status) == (422, "failed")
    assert "the database is gone" in run.exit_message


def test_a_route_decides_what_pw2wannier90_is_asked_for(finished, monkeypatch):
    class WithUHU(Route):
        keywords, extensions = Route.keywords | {"write_uhu": True}, (*Route.extensions, "uHu")

    monkeypatch.setitem(ROUTES, FULL_MESH, WithUHU())
    (job,) = jobs_of(start_at("pw2wannier90", finished, max_jobs=2), "Pw2wannier90Calculation")
    assert "aiida.uHu" in job.outputs.retrieved.base.repository.list_object_names()


def test_a_window_with_no_state_is_402(finished):
    run = launch(None, parent=finished[1], selection={"dis_froz_max": -100}, overrides={})
    assert (run.exit_status, outcome(run).status, stages_of(run)) == (402, "refused", [])


def test_a_wannier90_that_measures_another_gauge_is_421(finished):
    # The first function changes its sign at every third k-point.
    scramble = (
        "awk 'NR > 2 && $3 % 3 == 0 && $2 == 1 { $4 = -$4; $5 = -$5 } 1' aiida.amn > a && mv a aiida.amn"
    )
    codes = make_codes(wannier90=make_code("wannier90", prepend_text=f"[ -f aiida.amn ] && {scramble}"))
    overrides = NO_BANDS | {"wannier90": {"wannier90": {"parameters": {"num_iter": 1}}}}
    run = launch(None, codes=codes, parent=finished[1], overrides=overrides)
    assert (run.exit_status, stages_of(run).count("wannier90")) == (421, 2)
    assert "hamiltonian" not in run.outputs


@pytest.mark.chain
@pytest.mark.parametrize("apart", [{"tags": range(1, 12)}, {"magmoms": np.linspace(-0.9, 0.8, 11)}])
def test_more_kinds_than_pw_takes_are_named_as_the_cause(apart):
    row = Atoms("H11", [(2 * n, 0, 0) for n in range(11)], cell=[22, 3, 3], pbc=True, **apart)
    status, reason, _ = outcome(launch(row, **cheap(pseudos=load_pseudos("H.pz-vbc.UPF"))))
    assert status == "failed"
    assert "has 11 kinds" in reason
    assert "larger ntypx" in reason
