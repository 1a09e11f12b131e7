"""What needs the bands of a crystal, on the plane-wave models of silicon and indium arsenide."""

from copy import copy

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from aiida_robustwannier.core.errors import NotRealError
from aiida_robustwannier.core.numerics.linalg import adjoint
from aiida_robustwannier.models import cohen_bergstresser
from tests.core.random_models import reality_error, scrambled
from tests.reference_models import dirac

SILICON = cohen_bergstresser("Si", 60)
# The model has a bond's centre at the origin, and the other three at half a lattice vector.
BONDS = np.vstack([np.zeros(3), np.eye(3) / 2])


@pytest.fixture(scope="module")
def twelve_bands():
    model = copy(SILICON)
    model.bands = np.arange(12)
    return model.overlaps((4, 4, 4), isolated=False)


def windows(overlaps):
    return {"num_wann": 8, "dis_froz_max": overlaps.energies[:, 3].max() + 2}


def test_valence_bands_reach_one_minimum_from_any_seed_and_input_gauge_and_real_functions_too():
    overlaps = SILICON.overlaps((4, 4, 4))
    free = [wannierize(scrambled(overlaps, seed), Options(seed=seed)).report for seed in range(3)]
    real = wannierize(overlaps, Options(real=True))
    assert all(report.continuous and report.converged for report in [*free, real.report])
    assert [report.spread for report in free] == pytest.approx([real.report.spread] * 3, rel=1e-5)
    assert reality_error(overlaps, real.gauge) < 1e-4


def test_eight_functions_from_twelve_bands_keep_the_frozen_states(twelve_bands):
    options, energies = Options(**windows(twelve_bands)), twelve_bands.energies
    result = wannierize(twelve_bands, options)
    assert result.report.continuous and result.report.converged
    levels = np.linalg.eigvalsh(adjoint(result.gauge) @ (energies[..., None] * result.gauge))
    frozen = energies[:, :8] <= options.dis_froz_max
    assert frozen[:, 4].any() and not frozen[:, 4].all()
    assert levels[frozen] == pytest.approx(energies[:, :8][frozen], abs=1e-6)


@pytest.mark.parametrize("real", [False, True])
def test_split_silicon_has_a_bonding_and_an_antibonding_function_on_each_bond(twelve_bands, real):
    groups = wannierize(twelve_bands, Options(split=True, real=real, **windows(twelve_bands))).report.groups
    assert [len(group.spreads) for group in groups] == [4, 4]
    for group in groups:
        offsets = (np.array(group.centres) @ np.linalg.inv(twelve_bands.cell))[:, None] - BONDS
        assert np.abs(offsets - np.rint(offsets)).max(axis=-1).min(axis=0).max() < 0.02


@pytest.mark.parametrize(
    ("compound", "points", "shift", "sizes"), [("InAs", 4, 0, [1, 3]), ("Si", 5, 0, [4]), ("Si", 4, 0.5, [4])]
)
def test_groups_are_those_of_the_band_structure_and_not_of_the_mesh(compound, points, shift, sizes):
    overlaps = cohen_bergstresser(compound, 60).overlaps([points] * 3, shift=[shift] * 3)
    # The two lowest bands of silicon touch at X, which these meshes miss.
    assert np.diff(overlaps.energies)[:, 0].min() > 0.1
    groups = wannierize(overlaps, Options(split=True)).report.groups
    assert [len(group.spreads) for group in groups] == sizes


def test_a_shifted_mesh_shows_time_reversal_but_is_refused_for_real_functions():
    with pytest.raises(NotRealError, match="holds Γ") as refusal:
        wannierize(SILICON.overlaps((4, 4, 4), shift=[0.5] * 3), Options(real=True))
    assert refusal.value.report.time_reversal == 1


def test_a_trivial_insulator_of_spinors_has_no_real_functions_and_the_refusal_gives_its_invariants():
    with pytest.raises(NotRealError, match="squares to −1") as refusal:
        wannierize(dirac(4).overlaps((4, 4, 4)), Options(real=True))
    assert (refusal.value.report.time_reversal, refusal.value.report.z2) == (-1, [0, 0, 0, 0])
