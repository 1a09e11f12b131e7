import os
import shutil
import subprocess
import uuid

import pytest
from aiida import orm

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.codes import PROGRAMS, REQUIRED, find_beside, find_codes, find_program

pytestmark = pytest.mark.usefixtures("aiida_profile")


@pytest.fixture
def computer_with(tmp_path):
    """Add a computer with codes for some roles. No test connects to it."""
    computers = []

    def add(*roles, transport="core.local", scheduler="core.direct", executable=None):
        computer = orm.Computer(uuid.uuid4().hex, "localhost", "", transport, scheduler, str(tmp_path))
        computers.append(computer.store().configure())
        for number, role in enumerate(roles):
            path, plugin = executable or shutil.which("true"), PROGRAMS[role].plugins[0]
            orm.InstalledCode(computer, path, label=f"{role}{number}", default_calc_job_plugin=plugin).store()
        return computer.label

    yield add
    for access in computers:
        access.enabled = False


def labels(codes):
    return {role: code.label for role, code in codes.items()}


def test_the_users_codes_are_taken_and_a_remote_gauge_only_on_request(computer_with):
    computer = computer_with(*PROGRAMS)
    assert set(find_codes(computer=computer)) == {*REQUIRED, "open_grid"}
    assert find_codes(computer=computer, remote_gauge=True)["gauge"].label == "gauge4"


def test_one_named_code_chooses_the_computer_of_the_others(computer_with):
    first, second = computer_with(*REQUIRED), computer_with(*REQUIRED)
    with pytest.raises(InputError, match="--computer"):
        find_codes()
    assert {code.computer.label for code in find_codes([f"pw0@{second}"]).values()} == {second}
    with pytest.raises(InputError, match="one computer"):
        find_codes([f"pw0@{second}"], first)


def test_two_codes_for_one_program_are_not_guessed_between(computer_with):
    computer = computer_with(*REQUIRED, "pw")
    with pytest.raises(InputError, match=r"pw0@\w+ and pw3@\w+ can each run pw\.x"):
        find_codes(computer=computer)
    assert find_codes([f"pw3@{computer}"])["pw"].label == "pw3"


@pytest.mark.programs
def test_a_missing_code_on_this_machine_comes_from_path_once(computer_with):
    computer = computer_with("pw", "pw2wannier90")
    codes = find_codes(computer=computer)
    assert labels(codes) == {"pw": "pw0", "pw2wannier90": "pw2wannier901", "wannier90": "wannier90"}
    assert find_codes(computer=computer)["wannier90"].pk == codes["wannier90"].pk


def test_a_missing_code_on_a_cluster_gets_the_command_that_adds_it(computer_with):
    computer = computer_with("pw", "pw2wannier90", transport="core.ssh")
    with pytest.raises(InputError, match=r"verdi code create .* robustwannier\.wannier90"):
        find_codes(computer=computer)


def test_a_code_whose_program_is_gone_is_refused(computer_with, tmp_path):
    with pytest.raises(InputError, match=r"gone\.x, which is missing"):
        find_codes(computer=computer_with(*REQUIRED, executable=str(tmp_path / "gone.x")))


def install(folder, *names):
    """Make programs that print their own path."""
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).write_text('#!/bin/sh\necho "$0"\n')
        (folder / name).chmod(0o755)
    return folder


def link(folder, source, *names):
    for name in names:
        (folder / name).unlink(missing_ok=True)
        (folder / name).symlink_to(source / name)


def in_job_of(code, command, **environment):
    script = f"{code.prepend_text}\n{command}"
    return subprocess.check_output(["/bin/sh", "-c", script], env=os.environ | environment, text=True).strip()


EXECUTABLES = [PROGRAMS[role].executable for role in REQUIRED]


@pytest.fixture
def system(tmp_path, monkeypatch):
    """The only folder on PATH."""
    folder = install(tmp_path / "system", *EXECUTABLES, "mpirun")
    monkeypatch.setenv("PATH", str(folder))
    return folder


@pytest.fixture
def scripts(tmp_path, monkeypatch):
    """The commands of a Python environment that is not activated."""
    folder = install(tmp_path / "scripts")
    monkeypatch.setattr("aiida_robustwannier.runs.codes.scripts_folder", lambda: folder)
    return folder


def test_an_environment_finds_its_programs_as_if_it_were_activated(system, scripts, monkeypatch):
    install(scripts, "pw.x")
    assert [find_program(role).parent for role in ("pw", "wannier90")] == [scripts, system]
    monkeypatch.setenv("PATH", os.pathsep.join([str(system), str(scripts)]))
    assert find_program("pw").parent == system


def test_a_missing_program_is_named_with_its_package(computer_with, system, scripts):
    (system / "wannier90.x").unlink()
    with pytest.raises(InputError, match=r"wannier90\.x is not on PATH.*apt-get install wannier90"):
        find_codes(computer=computer_with())


def test_a_code_keeps_its_program_when_a_link_is_pointed_elsewhere(computer_with, system, scripts, tmp_path):
    computer, current = computer_with(), install(tmp_path / "current", "pw.x", "open_grid.x")
    link(scripts, system, "pw.x")
    before = find_codes(computer=computer)
    link(scripts, current, "pw.x")
    after = find_codes(computer=computer)
    assert [str(codes["pw"].filepath_executable.parent) for codes in (before, after)] == [
        str(system),
        str(current),
    ]
    assert set(after) - set(before) == {"open_grid"}


def test_a_link_to_a_wrapper_keeps_its_name(computer_with, system, scripts):
    (scripts / "pw.x").symlink_to(install(system, "wrapper") / "wrapper")
    assert find_codes(computer=computer_with())["pw"].filepath_executable == scripts / "pw.x"


@pytest.mark.parametrize("scheduler", ["core.direct", "core.slurm"])
def test_each_program_is_started_by_its_own_mpirun(computer_with, system, scripts, tmp_path, scheduler):
    current = install(tmp_path / "it's $current", "pw.x", "open_grid.x", "wannier90.x", "mpirun")
    link(scripts, current, "pw.x", "wannier90.x")
    codes = find_codes(computer=computer_with(scheduler=scheduler), mpi=True)
    assert {role: in_job_of(code, "mpirun") for role, code in codes.items() if code.with_mpi} == {
        "pw": str(current / "mpirun"),
        "open_grid": str(current / "mpirun"),
        "pw2wannier90": str(system / "mpirun"),
    }


def test_a_program_without_an_mpirun_of_its_own_takes_that_of_path(computer_with, system, scripts):
    install(scripts, "pw.x")
    assert in_job_of(find_codes(computer=computer_with(), mpi=True)["pw"], "mpirun") == str(system / "mpirun")


def test_jobs_keep_to_one_thread_unless_a_queue_gives_more(computer_with, system, scripts):
    here, queued = (
        find_codes(computer=computer_with(scheduler=name))["pw"] for name in ("core.direct", "core.slurm")
    )
    threads = [
        in_job_of(code, "echo $OMP_NUM_THREADS", OMP_NUM_THREADS=given)
        for code in (here, queued)
        for given in ("", "4")
    ]
    assert threads == ["1", "1", "1", "4"]


@pytest.mark.programs
@pytest.mark.chain
@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux binds processes to cores")
def test_the_ranks_of_runs_side_by_side_are_not_bound_to_the_same_cores(computer_with):
    if not find_beside(find_program("pw"), "mpirun"):
        pytest.skip("pw.x has no mpirun beside it")
    code = find_codes(computer=computer_with(), mpi=True)["pw"]
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    cores = "grep Cpus_allowed_list /proc/self/status"
    assert in_job_of(code, f"mpirun -np 1 {cores}", **as_root) == in_job_of(code, cores)
