from itertools import product

import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.interpolation.hamiltonian import Hamiltonian, Replicas
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.linalg import adjoint

CELL = np.array([[2.0, 0.1, 0.0], [0.3, 2.2, 0.0], [0.1, -0.2, 2.1]])
SKEWS = [np.eye(3, dtype=int), np.array([[1, 0, 0], [7, 1, 0], [-5, 9, 1]])]


def short_ranged(rng, size=3):
    vectors = np.array(list(product((-1, 0, 1), repeat=3)))
    matrices = rng.normal(size=(27, size, size)) + 1j * rng.normal(size=(27, size, size))
    return Hamiltonian(vectors, matrices + adjoint(matrices[::-1]))


def sampled(exact, mesh, cell, centres):
    return Replicas(mesh, cell, centres, len(centres)).interpolate(exact.at(mesh.kpoints))


@pytest.mark.parametrize("skew", SKEWS)
@pytest.mark.parametrize("shift", [(0, 0, 0), (0.5, 0.5, 0.5), (0.25, 0, 0.1)])
def test_short_ranged_hoppings_are_recovered_exactly_on_any_cell_and_shift(skew, shift):
    rng = np.random.default_rng(0)
    plain = short_ranged(rng)
    exact = Hamiltonian(plain.vectors @ np.rint(np.linalg.inv(skew)).astype(int), plain.matrices)
    found = sampled(exact, Mesh.regular((4, 4, 4), shift), skew @ CELL, 0.3 * rng.random((3, 3)))
    kpoints = rng.random((20, 3))
    assert np.allclose(found.at(kpoints), exact.at(kpoints), atol=1e-10)


def test_bands_do_not_depend_on_the_cell_in_which_a_function_sits():
    rng = np.random.default_rng(1)
    exact, mesh = short_ranged(rng), Mesh.regular((3, 3, 3))
    moves = np.array([[0, 0, 0], [4, -2, 1], [-7, 0, 3]])
    phases = np.exp(-2j * np.pi * mesh.kpoints @ moves.T)[:, None, :]
    found = Replicas(mesh, CELL, moves @ CELL, 3).interpolate(
        adjoint(phases) * exact.at(mesh.kpoints) * phases
    )
    kpoints = rng.random((20, 3))
    assert np.allclose(found.bands(kpoints), exact.bands(kpoints), atol=1e-10)


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 2, 1), (2, 3, 4)])
def test_tied_replicas_keep_the_mesh_energies_and_a_hermitian_hamiltonian(shape):
    rng = np.random.default_rng(2)
    exact, mesh = short_ranged(rng), Mesh.regular(shape)
    found = sampled(exact, mesh, np.eye(3), [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0, 0]])
    assert np.allclose(found.bands(mesh.kpoints), exact.bands(mesh.kpoints))
    between = found.at(rng.random((5, 3)))
    assert np.allclose(between, adjoint(between))


def test_replicas_are_the_nearest_of_a_wide_search_in_random_cells():
    rng = np.random.default_rng(3)
    wide = np.array(list(product(range(-9, 10), repeat=3)))
    for _ in range(20):
        cell, centre = (
            (np.eye(3) + 0.3 * rng.normal(size=(3, 3))) * rng.uniform(1, 4, (3, 1)),
            rng.normal(size=3),
        )
        hopping = Hamiltonian(np.zeros((1, 3), int), np.array([[[0, 1], [1, 0]]]))
        moved = hopping.with_nearest_replicas(Mesh.regular((1, 1, 1)), cell, [np.zeros(3), centre])
        found = moved.vectors[np.abs(moved.matrices[:, 0, 1]).argmax()]
        assert (
            np.linalg.norm(found @ cell + centre) <= np.linalg.norm(wide @ cell + centre, axis=1).min() + 1e-9
        )


def test_centres_that_do_not_fit_are_refused():
    mesh = Mesh.regular((1, 1, 1))
    with pytest.raises(InputError, match="2 centres"):
        Replicas(mesh, CELL, np.zeros((3, 3)), 2)
