from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from aiida_robustwannier.core.symmetry.time_reversal import find_time_reversal
from aiida_robustwannier.core.topology.z2 import z2_invariants
from aiida_robustwannier.models import TightBinding, haldane, kane_mele
from tests.core.random_models import random_model, rebased, rounded, scrambled, side_by_side
from tests.reference_models import SIGMA, dirac, stacked

TRANSITION = 3 * np.sqrt(3)


def z2(overlaps):
    disguised = rounded(scrambled(overlaps))
    return z2_invariants(disguised, find_time_reversal(disguised))


def uneven_dirac(seed, mass, hoppings):
    """A Dirac model with its own hopping along each axis, and random terms that keep only time reversal."""
    disorder = random_model(seed, -1, 2, 3, hopping=0.3)
    gammas = np.array([np.kron(SIGMA[2], np.eye(2))] + [np.kron(SIGMA[0], sigma) for sigma in SIGMA])

    def hamiltonian(kpoints):
        kappa = 2 * np.pi * kpoints
        field = np.column_stack([mass + 1 - np.cos(kappa) @ hoppings, np.sin(kappa)])
        # The random model has the on-site term −τz, which the 1 above cancels.
        return np.tensordot(field, gammas, 1) + disorder.hamiltonian(kpoints)

    return TightBinding(hamiltonian, disorder.cell, disorder.positions, spinors=True, vectorized=True)


@pytest.mark.parametrize(
    ("parameters", "size", "expected"),
    [
        ((7, 1, 0), 24, 0),
        *[(parameters, size, 1) for parameters in [(1, 0.6, 0.5), (0, 1, 0)] for size in (12, 24, 48)],
        ((TRANSITION + 0.02, 1, 0), 48, 0),
        ((TRANSITION - 0.02, 1, 0), 48, 1),
    ],
)
def test_kane_mele_has_its_known_invariant(parameters, size, expected):
    assert z2(kane_mele(*parameters).overlaps((size, size))) == [expected]


@pytest.mark.parametrize(
    ("mass", "size", "expected"),
    [
        (2, 12, [1, 0, 0, 0]),
        (2, 16, [1, 0, 0, 0]),
        (0, 12, [0, 1, 1, 1]),
        (-2, 4, [1, 1, 1, 1]),
        (4, 4, [0] * 4),
    ],
)
def test_dirac_has_its_known_invariants(mass, size, expected):
    assert z2(dirac(mass).overlaps((size,) * 3)) == expected


@pytest.mark.parametrize("mass", [-6, -4, -2, 0, 2, 4, 6])
@pytest.mark.parametrize("hoppings", [(1, 2, 4), (4, -1, 2)])
def test_without_inversion_the_indices_are_those_that_parities_give_before_it_is_broken(mass, hoppings):
    corners = np.array(list(product((0, 1), repeat=3)))
    inverted = corners[mass - (1 - 2 * corners) @ hoppings < 0]
    expected = [len(inverted) % 2, *(inverted.sum(axis=0) % 2)]
    assert z2(uneven_dirac(abs(mass), mass, np.array(hoppings)).overlaps((8, 6, 10))) == expected


@pytest.mark.parametrize(
    "basis",
    [
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        [[1, 1, 0], [1, 2, 1], [0, 1, 2]],
        [[1, 3, 0], [0, 1, 0], [-2, 1, 1]],
    ],
)
def test_the_weak_indices_transform_as_a_reciprocal_vector(basis):
    overlaps = uneven_dirac(0, 4, np.array([1, 2, 4])).overlaps((8, 8, 8))
    strong, *weak = z2(overlaps)
    assert (strong, weak) == (0, [1, 0, 0])
    assert z2(rebased(overlaps, basis)) == [strong, *(np.rint(weak @ np.linalg.inv(basis)) % 2)]


@pytest.mark.parametrize("order", [(0, 2, 1), (2, 0, 1), (1, 0, 2)])
def test_a_sheet_may_lie_in_any_plane(order):
    overlaps = kane_mele(1, 0.6, 0.5).overlaps((12, 6))
    assert z2(rebased(overlaps, np.eye(3, dtype=int)[list(order)])) == [1]


def test_invariants_of_bands_that_do_not_mix_add_modulo_two():
    odd, even = kane_mele(1, 0.6, 0.5).overlaps((12, 12)), kane_mele(7, 1, 0.3).overlaps((12, 12))
    assert [z2(side_by_side(*parts)) for parts in [(odd, odd), (odd, even), (odd, odd, odd)]] == [
        [0],
        [1],
        [1],
    ]


@pytest.mark.parametrize(
    "overlaps",
    [
        lambda: haldane(0.1, 1, 0).overlaps((6, 6)),
        lambda: stacked(0, 1).overlaps((4, 4, 4)),
        lambda: replace(kane_mele(0, 1, 0).overlaps((6, 6)), spinors=False),
        lambda: kane_mele(0, 1, 0).overlaps((6, 9)),
        lambda: kane_mele(0, 1, 0).overlaps((6, 6), shift=(0.5, 0)),
        lambda: random_model(0, -1, 2, 1).overlaps((6,)),
        lambda: dirac(2).overlaps((2, 2, 2)),
    ],
    ids=["scalar", "broken", "square 1", "odd mesh", "shifted mesh", "chain", "vanishing overlaps"],
)
def test_there_is_no_invariant_where_it_does_not_apply(overlaps):
    assert z2(overlaps()) is None
