"""What `run` finds before any calculation starts."""

import pytest
from click.testing import CliRunner

from aiida_robustwannier.cli import main
from tests.commands import SILICON, User, pseudo_folder

pytestmark = pytest.mark.programs


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    user = User(tmp_path_factory.mktemp("refusals"))
    pseudo_folder(user.folder / "silicon")
    pseudo_folder(user.folder / "carbon", "C.pz-vbc.UPF")
    (user.folder / "cut.cif").write_text(SILICON.read_text()[:200])
    (user.folder / "out").mkdir()
    (user.folder / "out/silicon_hr.dat").write_text("mine")
    yield user
    assert user.ask("orm.QueryBuilder().append(orm.ProcessNode).count()") == 0
    assert (user.folder / "out/silicon_hr.dat").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SILICON,), "aiida-pseudo install sssp"),
        ((SILICON, "--pseudos", "carbon"), "no pseudopotential for Si in carbon"),
        ((SILICON, "--pseudos", "silicon"), "--cutoff"),
        (("cut.cif", "--pseudos", "silicon"), "cut.cif"),
        (("absent.cif", "--pseudos", "silicon"), "absent.cif: there is no such file"),
        ((SILICON, "--pseudos", "silicon", "--cutoff", 8, "--out", "out"), "silicon_hr.dat"),
    ],
)
def test_bad_input_gets_one_message_and_no_json(user, arguments, message):
    printed = user.ours("run", *arguments, "--json", status=1)
    assert message in printed.stderr.splitlines()[-1]
    assert printed.stdout == ""


@pytest.mark.parametrize(
    "arguments",
    [
        "run",
        "run x --kmesh 4 0 4",
        "run x --cutoff nan",
        "run x --tolerance 0",
        "run x --up-to -1",
        "run x --bands 4 2",
        "run x --protocol slow",
        "screen",
        "screen x --max-concurrent 0",
        "plot 1 --output bands.doc",
    ],
)
def test_wrong_usage_exits_with_two(arguments):
    assert CliRunner().invoke(main, arguments.split()).exit_code == 2
