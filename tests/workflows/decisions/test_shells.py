"""The bands, meshes and second tries of a run with `sites`."""

from dataclasses import replace

import numpy as np
import pytest
from ase.lattice import BCT

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.options import GaugeChoices, Options
from aiida_robustwannier.workflows.decisions.filling import Spectrum
from aiida_robustwannier.workflows.decisions.keywords import final_keywords, gauge_parameters
from aiida_robustwannier.workflows.decisions.meshes import usable_mesh
from aiida_robustwannier.workflows.decisions.orbitals import count_orbitals, whole_shell_counts
from aiida_robustwannier.workflows.decisions.planning import NO_SITES, count_second_choices, next_plan
from aiida_robustwannier.workflows.decisions.request import Request
from aiida_robustwannier.workflows.decisions.selection import NotIsolatedError, Survey, select_bands
from aiida_robustwannier.workflows.decisions.shells import select_shells
from aiida_robustwannier.workflows.decisions.symmetry import keeps_grid, lattice_rotations
from tests.workflows.decisions.test_planning import GOAL, PLAN, attempt

SILICON = Survey(
    spectra=[Spectrum(np.array([[[-6, 6, 6, 6, 9, 9, 9, 10, 14], [-2, -2, 3, 3, 7, 7, 16, 16, 17.0]]]))],
    states=[4],
    fermi_energy=6.4,
    orbitals=count_orbitals([("Si", 4)] * 2),
    labels=["Si", "Si"],
    volume=40,
)


def shells(sites, survey=SILICON, refusals=0, **request):
    return select_shells(survey, Request(**request), GaugeChoices(sites=sites).wishes, refusals)


def test_named_shells_get_bands_and_the_top_of_the_valence_bands_but_no_window():
    (chosen,) = shells("Si:sp")
    assert (chosen.num_wann, chosen.first_band, chosen.num_bands, chosen.path_bands) == (8, 1, 12, 9)
    assert gauge_parameters(chosen, {}) == {
        "seed": 0,
        "fermi_energy": 6,
        "num_wann": 8,
        "num_bands": 12,
        "spinors": False,
    }


def test_few_functions_get_the_bands_of_every_valence_shell_and_of_the_vacuum():
    (bulk,), (sheet,) = shells("Si:1"), shells("Si:1", replace(SILICON, volume=160))
    assert 8 < bulk.num_bands < sheet.num_bands - 10
    assert shells("Si:d")[0].num_bands > 18


def test_spinors_count_both_spins_and_two_spins_each_get_the_shells():
    spinors = replace(SILICON, spinors=True)
    assert [shells(sites, spinors)[0].num_wann for sites in ("Si:p", "Si:6")] == [12, 12]
    assert shells("Si:sp", spinors)[0].num_bands == 24
    both = replace(
        SILICON, states=[4, 4], spectra=[Spectrum(np.tile(SILICON.spectra[0].energies, (2, 1, 1)))]
    )
    assert [chosen.num_wann for chosen in shells("Si:p", both)] == [6, 6]


@pytest.mark.parametrize(
    ("sites", "request_", "first"),
    [
        ("Ba:d", {}, 5),
        ("O:p", {}, 5),
        ("O:sp", {}, 2),
        ("O:4", {}, 2),
        ("O:d", {}, 1),
        ("O:p", {"exclude_semicore": False}, 1),
    ],
)
def test_semicore_bands_are_left_out_where_no_named_shell_can_be_among_them(sites, request_, first):
    # Ba 5s, then the 2s of three oxygens, which a count of four semicore bands takes for Ba 5p.
    levels = [-36, -18, -18, -18, -10, -10, -10, *[-1] * 9, 4]
    oxide = Survey(
        spectra=[Spectrum(np.array([[levels]], float))],
        states=[16],
        fermi_energy=1,
        orbitals=count_orbitals([("Ba", 10), *[("O", 6)] * 3]),
        labels=["Ba", "O", "O", "O"],
    )
    assert shells(sites, oxide, **request_)[0].first_band == first


def test_a_range_of_as_many_bands_as_functions_must_be_isolated():
    assert not shells("Si:2", band_range=[1, 4])[0].is_named
    with pytest.raises(NotIsolatedError):
        shells("Si:1", band_range=[1, 2])


@pytest.mark.parametrize(
    ("sites", "request_", "words"),
    [
        ("Ge:p", {}, "names Ge"),
        ("Si:p", {"num_wann": 4}, "6 functions"),
        ("Si:p", {"num_bands": 5}, "5 bands"),
    ],
)
def test_what_contradicts_the_shells_is_refused(sites, request_, words):
    with pytest.raises(InputError, match=words):
        shells(sites, **request_)


@pytest.mark.parametrize(
    ("symbols", "counts"),
    [("Si Si", [8, 18, 32]), ("Cu", [6, 9, 16]), ("Li H", [5, 10, 13, 20, 25])],
)
def test_each_count_adds_a_whole_shell_to_an_element(symbols, counts):
    assert whole_shell_counts(symbols.split()) == counts


def test_chosen_sites_get_whole_shells_then_more_bands_then_other_shells():
    def choose(up_to, **more):
        (chosen,) = select_bands(SILICON, Request(up_to=up_to), **more)
        return chosen.num_wann, chosen.num_bands

    assert choose(2)[0] not in (8, 18)
    assert [choose(2, refusals=count) for count in range(3)] == [(8, 12), (8, 16), (18, 27)]
    assert choose(3, refusals=0)[0] == choose(2, refusals=0, extra_functions=2)[0] == 18


@pytest.mark.parametrize(
    ("sites", "request_", "tries"), [("auto", {}, 3), ("Si:sp", {}, 2), ("Si:sp", {"num_bands": 12}, 1)]
)
def test_only_bands_that_we_chose_are_chosen_again_after_a_refusal(sites, request_, tries):
    goal = replace(GOAL, second_choices=count_second_choices(Request(**request_), GaugeChoices(sites=sites)))
    plans, refused = [PLAN], [attempt(failure=NO_SITES, entangled=True)]
    while following := next_plan(plans[-1], refused, goal):
        plans.append(following[0])
    assert [plan.refusals for plan in plans] == list(range(tries))
    assert next_plan(PLAN, [attempt(failure=NO_SITES)], goal) is None
    assert next_plan(PLAN, refused, replace(goal, max_refinements=0)) is None
    assert shells("Si:sp", refusals=1)[0].num_bands > shells("Si:sp")[0].num_bands


def test_a_mesh_for_sites_keeps_the_symmetry_at_any_cost():
    cell, pbc = BCT(3, 30).tocell()[:], (True,) * 3
    meshes = [usable_mesh(cell, pbc, [2, 2, 12], symmetric) for symmetric in (False, True)]
    assert [keeps_grid(lattice_rotations(cell, pbc), mesh) for mesh in meshes] == [False, True]


def test_wannier90_takes_no_step_from_functions_on_sites():
    setup = {"num_bands": 12, "num_wann": 8, "mp_grid": [2, 2, 2], "num_iter": 50}
    keywords = final_keywords(setup, Options(sites="auto"), np.eye(3), hold=False)
    assert (keywords["num_iter"], keywords["dis_num_iter"]) == (0, 0)
