import subprocess
import sys

import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.settings import Resources, Settings, read_overrides


def test_only_what_the_user_chose_counts_as_changed():
    assert Settings().changed() == {}
    assert Settings(up_to=0.0, minimize=False).changed() == {"up_to": 0.0, "minimize": False}


def test_choices_reach_the_builder_under_its_names():
    arguments = Settings(bands=(2, 4), real=True, seed=3, tolerance=5.0).builder_arguments()
    assert arguments["selection"] == {"band_range": [2, 4]}
    assert arguments["gauge"] == {"real": True, "seed": 3}
    assert arguments["tolerance"] == 5.0


def test_resources_become_job_options_and_win_over_the_file():
    resources = Resources(
        ranks=4, memory=1.5, walltime=60, queue="debug", options={"queue_name": "long", "qos": "low"}
    )
    assert resources.job_options() == {
        "resources": {"num_machines": 1, "num_mpiprocs_per_machine": 4},
        "max_memory_kb": 1_500_000,
        "max_wallclock_seconds": 60,
        "queue_name": "debug",
        "qos": "low",
    }
    assert Resources().job_options() == {}


def test_ranks_join_the_resources_of_the_file():
    given = {"num_machines": 2, "num_cores_per_mpiproc": 4, "tot_num_mpiprocs": 2}
    assert Resources(ranks=8, options={"resources": given}).job_options()["resources"] == {
        "num_machines": 2,
        "num_cores_per_mpiproc": 4,
        "num_mpiprocs_per_machine": 8,
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_overrides_are_read_as_people_type_and_save_them(tmp_path, encoding):
    path = tmp_path / "overrides.yaml"
    path.write_text("# für\r\nscf: {conv_thr: 1e-8}\r\noptions:\r\n  qos: low\r\n", encoding=encoding)
    assert read_overrides(path) == ({"scf": {"conv_thr": 1e-8}}, {"qos": "low"})


@pytest.mark.parametrize("text", ["a: [1", "- a", "options: 3", "a: !!python/name:os.getcwd"])
def test_bad_overrides_name_their_file(tmp_path, text):
    path = tmp_path / "overrides.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match=r"overrides\.yaml"):
        read_overrides(path)


def test_the_help_of_run_waits_for_no_aiida():
    script = "import sys, aiida_robustwannier.cli.run; sys.exit('aiida' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
