import pytest
from ase.build import bulk
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_robustwannier.workflows.decisions.ranks import (
    count_ranks,
    limit_ranks,
    most_ranks,
    share_among_pools,
)


def test_silicon_has_a_rank_for_each_plane_and_a_thin_chain_has_too_few_columns():
    assert most_ranks(bulk("Si", a=5.431).cell, 30) == 25
    assert most_ranks([[2, 0, 0], [0, 2, 0], [0, 0, 40]], 30) == 17


@pytest.mark.parametrize(
    ("resources", "limited"),
    [
        ({"num_machines": 2}, {"num_machines": 2, "num_mpiprocs_per_machine": 12}),
        ({"num_machines": 40, "tot_num_mpiprocs": 80}, {"num_machines": 25, "num_mpiprocs_per_machine": 1}),
        ({"parallel_env": "mpi", "tot_num_mpiprocs": 64}, {"parallel_env": "mpi", "tot_num_mpiprocs": 25}),
        (
            {"num_machines": 1, "num_cores_per_machine": 48},
            {"num_machines": 1, "num_cores_per_machine": 48, "num_mpiprocs_per_machine": 24},
        ),
    ],
)
def test_ranks_are_cut_in_the_schedulers_own_terms(resources, limited):
    assert limit_ranks(resources, 48, 25) == limited


@settings(deadline=None, derandomize=True, database=None)
@given(st.integers(1, 6), st.integers(1, 130), st.integers(1, 60), st.integers(1, 30))
def test_pools_share_the_ranks_evenly_and_each_has_a_k_point_and_enough_planes(machines, each, most, kpoints):
    resources, pools = share_among_pools({"num_machines": machines}, each, most, kpoints)
    total = count_ranks(resources, each)
    assert total % pools == 0
    assert (pools <= kpoints, total // pools <= most, total <= machines * each) == (True, True, True)


def test_pools_keep_every_rank_at_work_where_there_are_k_points_for_them():
    assert share_among_pools({"num_machines": 1}, 128, 25, 20) == ({"num_machines": 1}, 8)
