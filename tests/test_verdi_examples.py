"""The examples for `verdi run`, on a profile that `verdi presto` has just made."""

import re

import pytest

from aiida_robustwannier.formats.seedname import write_seedname
from aiida_robustwannier.models import haldane
from tests.commands import EXAMPLES, SILICON, User, pseudo_folder


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("user"))
    user.verdi("presto")
    return user


@pytest.mark.exhaustive
@pytest.mark.programs
def test_the_work_chain_example_prints_the_spread_and_the_hamiltonians_node(user):
    arguments = (SILICON, pseudo_folder(user.folder / "pseudos"), "--cutoff", 8, "--kmesh", 2, 2, 2)
    printed = user.verdi("run", EXAMPLES / "run_workchain.py", "--", *arguments).stdout
    assert float(re.search(r"Si2: Ω = (\S+)", printed)[1]) == pytest.approx(4.1, abs=0.3)
    hamiltonian = user.verdi(*re.search(r"verdi (node repo cat \d+)", printed)[1].split()).stdout
    assert hamiltonian.split("\n")[1].strip() == "4"


def test_the_own_workflow_falls_back_to_complex_functions_without_time_reversal(user):
    write_seedname(user.folder / "haldane", haldane(3.0, 0.3, 1.0).overlaps((12, 12)))
    printed = user.verdi("run", EXAMPLES / "own_workflow.py", "--", "haldane").stdout
    status = user.verdi(*re.search(r"`verdi (.*)`", printed)[1].split()).stdout
    assert re.findall(r"gauge<\d+> Finished \[(\d+)\]", status) == ["322", "0"]
