import shutil
import uuid

import pytest
from aiida import orm

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.codes import PROGRAMS, REQUIRED, find_codes

pytestmark = pytest.mark.usefixtures("aiida_profile")


@pytest.fixture
def computer_with(tmp_path):
    """Add a computer with codes for some roles. No test connects to it."""
    computers = []

    def add(*roles, transport="core.local", executable=None):
        computer = orm.Computer(uuid.uuid4().hex, "localhost", "", transport, "core.direct", str(tmp_path))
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
