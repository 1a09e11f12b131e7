"""Overlaps from real DFT runs, against the lowest continuous spreads known for them."""

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from aiida_robustwannier.core.numerics.linalg import adjoint
from tests.reference.data import NEEDS_DATA, crystal, listed, read

pytestmark = NEEDS_DATA


def with_bands_scrambled(overlaps, seed):
    rng, shape = np.random.default_rng(seed), (overlaps.mesh.size, overlaps.num_bands)
    permutations = np.eye(shape[1])[np.argsort(rng.random(shape))]
    return overlaps.rotated(permutations * np.exp(2j * np.pi * rng.random(shape))[:, None])


@pytest.mark.parametrize(("folder", "spread"), listed("isolated", "crystals", "public"))
def test_isolated_bands_reach_the_minimum_from_any_seed_and_input_gauge(folder, spread):
    overlaps = read(folder).overlaps
    inputs = [overlaps] if overlaps.gamma_only else [overlaps, with_bands_scrambled(overlaps, 1)]
    for seed, given in enumerate(inputs):
        report = wannierize(given, Options(seed=seed)).report
        assert report.continuous and report.converged
        assert report.spread == pytest.approx(spread, rel=2e-4)


@pytest.mark.parametrize(("folder", "spread"), listed("entangled", "crystals", "public"))
def test_entangled_bands_reach_the_reference_and_keep_the_frozen_states(folder, spread):
    seed = read(folder)
    result = wannierize(seed.overlaps, Options(**seed.settings))
    assert result.report.continuous and result.report.converged
    assert result.report.spread < spread * (1 + 1e-3)
    energies = seed.overlaps.energies
    levels = np.linalg.eigvalsh(adjoint(result.gauge) @ (energies[..., None] * result.gauge))
    frozen = (energies <= seed.settings["dis_froz_max"]) & (
        energies >= seed.settings.get("dis_froz_min", -np.inf)
    )
    assert frozen.any()
    assert np.abs(energies[..., None] - levels[:, None]).min(axis=-1)[frozen].max() < 1e-6


@pytest.mark.parametrize("real", [False, True])
def test_split_silicon_has_four_bonding_and_four_antibonding_functions(real):
    seed = crystal("si_valcond")
    groups = wannierize(seed.overlaps, Options(split=True, real=real, **seed.settings)).report.groups
    assert [len(group.spreads) for group in groups] == [4, 4]
    bonds = 0.125 + np.vstack([np.zeros(3), 0.5 * np.eye(3)])
    for group in groups:
        offsets = (np.array(group.centres) @ np.linalg.inv(seed.overlaps.cell))[:, None] - bonds
        assert np.abs(offsets - np.rint(offsets)).max(axis=-1).min(axis=0).max() < 0.02


@pytest.mark.parametrize(
    ("case", "sizes"), [("mgo", [1, 3]), ("rutile", [2, 6, 4, 12]), ("si_odd", [4]), ("si_shifted", [4])]
)
def test_groups_are_those_of_the_band_structure_and_not_of_the_mesh(case, sizes):
    groups = wannierize(crystal(case).overlaps, Options(split=True)).report.groups
    assert [len(group.spreads) for group in groups] == sizes
