import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError, WindowError
from aiida_robustwannier.workflows.decisions.filling import Spectrum
from aiida_robustwannier.workflows.decisions.orbitals import Orbitals, count_orbitals
from aiida_robustwannier.workflows.decisions.request import Request
from aiida_robustwannier.workflows.decisions.selection import NotIsolatedError, Survey, select_bands

# Magnesium oxide at two k-points: Mg 2s, Mg 2p, O 2s, O 2p, and conduction bands.
OXIDE = [
    [-72, -39, -39, -39, -17, 0, 0, 0, 5, 15, 15, 15],
    [-72, -39, -39, -39, -15, -4, -1, -1, 9, 9, 13, 16],
]


def survey(energies=OXIDE, states=8, orbitals=(4, 8), fermi_energy=2.0, spinors=False):
    return Survey(
        spectra=[Spectrum(np.array([energies], float))],
        states=[states],
        fermi_energy=fermi_energy,
        orbitals=Orbitals(*orbitals),
        spinors=spinors,
    )


def select(survey, **request):
    (selection,) = select_bands(survey, Request(**request))
    return selection


def test_an_insulator_gets_its_filled_bands_and_one_more_is_computed():
    selection = select(survey())
    assert (selection.first_band, selection.num_wann, selection.num_bands) == (1, 8, 8)
    assert (selection.mesh_bands, selection.path_bands, selection.top_energy) == (9, 9, None)
    assert not selection.has_empty_states


def test_semicore_bands_are_left_out_and_oxygen_2s_is_kept():
    selection = select(survey(), exclude_semicore=True)
    assert (selection.first_band, selection.num_wann) == (5, 4)


def test_semicore_bands_that_lie_among_valence_bands_are_kept():
    fluorite = [[-38, -21, -20, -18, -18, -18, -1, 0, 9]]
    selection = select(survey(fluorite, orbitals=(4, 8)), exclude_semicore=True)
    assert selection.first_band == 2


def test_a_range_must_end_at_gaps():
    assert select(survey(), band_range=[6, 8]).num_wann == 3
    with pytest.raises(NotIsolatedError, match="between bands 6 and 7"):
        select(survey(), band_range=[7, 8])


def test_a_range_of_empty_bands_needs_them_converged():
    assert select(survey([[-5, 5, 15]], states=1), band_range=[2, 2]).has_empty_states


def test_conduction_bands_are_frozen_up_to_the_energy_asked_for():
    selection = select(survey(), up_to=2)
    assert selection.top_energy == 7
    assert selection.dis_froz_max > 7
    assert selection.num_bands > selection.num_wann >= 5


@pytest.mark.parametrize(
    ("request_", "first"), [({}, 5), ({"exclude_semicore": False}, 1), ({"num_wann": 12}, 1)]
)
def test_disentangled_bands_go_without_the_semicore_unless_the_user_counts_it(request_, first):
    assert select(survey(), up_to=2, **request_).first_band == first


def test_only_a_metal_gets_the_empty_d_shells():
    levels, aluminium = [[-8, 3, 9, 12], [-2, -1, 1, 5]], count_orbitals([("Al", 3)])
    assert select(survey(levels, 1.5, aluminium, fermi_energy=0)).num_wann == 9
    assert select(survey(orbitals=(4, 8, 5)), up_to=2).num_wann == 8


def test_a_metal_is_disentangled_up_to_two_electronvolts_unasked():
    selection = select(survey([[-8, 3, 9, 12], [-2, -1, 1, 5]], states=1.5, orbitals=(0, 4), fermi_energy=0))
    assert (selection.kind, selection.top_energy) == ("metal", 2)
    assert selection.num_bands > selection.num_wann >= 4


@pytest.mark.parametrize("up_to", [0, 5, 40])
def test_asking_again_with_the_bands_it_needs_ends_with_room_for_every_frozen_state(up_to):
    levels, count = np.arange(200.0), 3
    for _ in range(12):
        selection = select(survey([levels[:count]], 1.5, (0, 4), fermi_energy=1), up_to=up_to)
        if selection.mesh_bands <= count:
            break
        count = selection.mesh_bands
    assert count >= selection.num_bands > selection.num_wann >= (levels <= selection.dis_froz_max).sum()


def test_silicon_gets_spare_functions_unless_it_is_to_be_split():
    levels = [[-12, 0, 0, 0, 2.5, 2.5, 2.5, 2.8, 8, 8, 11], [-8, -8, -3, -3, 0.6, 0.6, 10, 10, 11, 11, 12]]
    assert select(survey(levels, 4, (0, 8)), up_to=2).num_wann == 12
    assert select_bands(survey(levels, 4, (0, 8)), Request(up_to=2), split=True)[0].num_wann == 8


@pytest.mark.parametrize(
    ("frozen", "atomic", "functions"), [(6, 9, 9), (7, 9, 11), (1, 1, 2), (32, 37, 37), (32, 36, 40)]
)
def test_whole_shells_are_kept_only_where_they_leave_the_fit_room(frozen, atomic, functions):
    metal = survey([[0.0] * frozen + [9.0]], states=0.5, orbitals=(0, atomic), fermi_energy=0)
    assert select(metal).num_wann == functions


def test_spare_functions_do_not_use_up_the_bands_that_the_user_gave():
    metal = survey([[0.0] * 8 + [9.0]], states=0.5, orbitals=(0, 8), fermi_energy=0)
    assert [select(metal, num_bands=bands).num_wann for bands in (12, 14, 30)] == [9, 10, 12]


def test_spinors_come_in_pairs():
    doubled = np.repeat(OXIDE, 2, axis=1)
    (selection,) = select_bands(survey(doubled, 16, spinors=True), Request(up_to=2), extra_functions=1)
    assert selection.num_wann % 2 == selection.num_bands % 2 == 0


def test_too_few_functions_lower_our_window_with_a_warning_but_not_the_users():
    metal = survey([[-8, 1.5, 9, 12], [-2, 1, 1.8, 5]], states=1.5, orbitals=(0, 4), fermi_energy=0)
    selection = select(metal, num_wann=2)
    assert selection.dis_froz_max < 1.8
    assert "only up to" in selection.warnings[0]
    with pytest.raises(WindowError, match=r"3 states .* 2 functions"):
        select(metal, num_wann=2, up_to=2)


@pytest.mark.parametrize(
    "values",
    [
        {"up_to": -1},
        {"up_to": float("nan")},
        {"num_wann": 0},
        {"num_wann": True},
        {"band_range": [3, 2]},
        {"band_range": [0, 2]},
        {"band_range": [1, 2], "num_wann": 3},
        {"band_range": [1, 2], "exclude_semicore": True},
        {"upto": 2},
    ],
)
def test_a_request_that_makes_no_sense_is_refused(values):
    with pytest.raises(InputError):
        Request.from_dict(values)


@pytest.mark.parametrize(
    ("symbol", "electrons", "semicore"),
    [
        ("H", 1, 0),
        ("Li", 3, 1),
        ("O", 6, 0),
        ("Mg", 10, 4),
        ("Ga", 13, 5),
        ("Cu", 19, 4),
        ("Zn", 12, 0),
        ("Au", 19, 4),
    ],
)
def test_semicore_orbitals_are_those_beyond_the_bonding_shells(symbol, electrons, semicore):
    assert count_orbitals([(symbol, electrons)]).semicore == semicore
