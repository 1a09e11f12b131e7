import numpy as np
import pytest

from aiida_robustwannier.workflows.decisions.espresso import (
    can_cut_off_sheet,
    inherit_parameters,
    why_not_unfold,
)
from aiida_robustwannier.workflows.decisions.remedies import OUT_OF_MEMORY, OUT_OF_TIME, with_more_memory


def test_later_runs_keep_the_hamiltonian_of_the_scf_and_not_its_restart_settings():
    scf = {
        "CONTROL": {"calculation": "scf", "restart_mode": "restart", "max_seconds": 5},
        "SYSTEM": {"ecutwfc": 30, "hubbard_u": {"Ni": 5}, "nbnd": 40},
        "ELECTRONS": {"startingwfc": "file"},
    }
    assert inherit_parameters(scf, {"CONTROL": {"calculation": "nscf"}}, 9) == {
        "CONTROL": {"calculation": "nscf"},
        "SYSTEM": {"ecutwfc": 30, "hubbard_u": {"Ni": 5}, "nbnd": 9},
        "ELECTRONS": {},
    }
    assert scf["SYSTEM"]["nbnd"] == 40


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        ({"noncolin": True, "starting_magnetization": {"Fe": 0.5}}, "non-collinear magnets"),
        ({"NONCOLIN": True, "starting_magnetization( 2 )": -0.5}, "non-collinear magnets"),
        ({"nspin": 4, "starting_magnetization": [0, 0.5]}, "non-collinear magnets"),
        ({"nspin": 2, "use_spinflip": True}, "flip the spin"),
        ({"NR1": 48}, "FFT grid"),
        ({"nr1": 48}, "FFT grid"),
        ({"ecutrho": 90}, "FFT grid"),
        ({"nspin": 2}, "2.7 GB"),
    ],
)
def test_unfolding_is_avoided_where_it_would_be_wrong_or_too_large(system, reason):
    assert why_not_unfold({"ecutwfc": 30}, [10] * 3, 6, [24] * 3, memory=2) is None
    assert reason in why_not_unfold({"ecutwfc": 30} | system, [10] * 3, 6, [24] * 3, memory=2)


def test_the_coulomb_cutoff_needs_room_and_a_sheet_in_the_xy_plane():
    across_the_edge = np.array([[0, 0, 0.2], [1, 1, 13.9]])
    assert can_cut_off_sheet(np.diag([3, 3, 14.0]), (True, True, False), across_the_edge)
    assert not can_cut_off_sheet(np.diag([3, 3, 14.0]), (True, True, False), np.array([[0, 0, 0], [0, 0, 4]]))
    assert not can_cut_off_sheet(np.diag([14.0, 3, 3]), (False, True, True), across_the_edge)


def test_memory_is_found_in_fewer_processes_and_then_in_a_larger_request():
    options = {"withmpi": True, "resources": {"num_machines": 2}}
    assert with_more_memory(options, 48)["resources"] == {"num_machines": 2, "num_mpiprocs_per_machine": 24}
    assert with_more_memory(options | {"max_memory_kb": 10}, 1)["max_memory_kb"] == 20
    assert with_more_memory(options, 1) is None
    serial = {"withmpi": False, "resources": {"num_machines": 1, "num_mpiprocs_per_machine": 1}}
    assert (whole := with_more_memory(serial, 48))["resources"]["num_mpiprocs_per_machine"] == 48
    assert with_more_memory(whole, 48) is None


def test_the_words_of_schedulers_are_told_apart():
    memory = "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.batch"
    time = "slurmstepd: error: *** JOB 7 ON node CANCELLED AT 2025-01-01T00:00:00 DUE TO TIME LIMIT ***"
    assert [bool(OUT_OF_MEMORY.search(text)) for text in (memory, time)] == [True, False]
    assert [bool(OUT_OF_TIME.search(text)) for text in (memory, time)] == [False, True]
