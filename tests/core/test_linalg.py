import numpy as np
import pytest
import scipy.linalg

from aiida_robustwannier.core.localization.fourier import Fourier
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.linalg import (
    adjoint,
    angles,
    eig_unitary,
    from_eigenbasis,
    polar,
    random_matrices,
)
from aiida_robustwannier.core.numerics.unitary import rotate


@pytest.mark.parametrize("values", [(1, 1, 0.99), (1.2, 0.7, 0.3), (1.45, 1, 0.02), (9, 2, 1e-6)])
def test_polar_factor_is_scipys_for_any_singular_values(values):
    rng = np.random.default_rng(0)
    left, right = (
        np.linalg.qr(random_matrices(rng, 6, 5, 3))[0],
        np.linalg.qr(random_matrices(rng, 6, 3, 3))[0],
    )
    matrices = left * values @ right
    assert np.allclose(polar(matrices), [scipy.linalg.polar(matrix)[0] for matrix in matrices], atol=1e-9)


@pytest.mark.parametrize(
    "phases", [(np.pi, np.pi, 0, 0), (1, 1, -1, -1), (0, 0, 0, 0), (2, 2 + 1e-9, -3, 0.5)]
)
def test_eigenvectors_of_a_unitary_stay_orthonormal_at_degeneracies(phases):
    basis = polar(random_matrices(np.random.default_rng(0), 5, 4, 4))
    unitaries = from_eigenbasis(basis, np.exp(1j * np.array(phases)))
    found, vectors = eig_unitary(unitaries)
    assert np.allclose(adjoint(vectors) @ vectors, np.eye(4), atol=1e-12)
    assert np.allclose(from_eigenbasis(vectors, np.exp(1j * found)), unitaries, atol=1e-11)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("size", [0, 1e-4, 1e-2, 0.1, 0.3, 1, 4])
def test_a_rotation_of_any_size_is_unitary_and_the_exponential_to_second_order(size, dtype):
    rng = np.random.default_rng(0)
    gauge, noise = polar(random_matrices(rng, 6, 7, 5)), random_matrices(rng, 6, 5, 5)
    generators = size * (noise - adjoint(noise)) / 5
    turned = rotate(gauge.astype(dtype), generators.astype(dtype))
    rounding = 100 * np.finfo(dtype).eps
    assert turned.dtype == dtype
    assert np.abs(adjoint(turned) @ turned - np.eye(5)).max() < rounding
    assert np.abs(turned - gauge @ scipy.linalg.expm(generators)).max() < size**3 / 2 + rounding


def test_phases_in_single_precision_are_numpys_all_round_the_circle():
    circle = np.exp(1j * np.linspace(-np.pi, np.pi, 2001))
    numbers = np.array([*circle, *(1e-6 * circle), 0, -1, 1j, 1 + 1e-9j], np.complex64).reshape(2, -1)
    assert np.allclose(angles(numbers), np.angle(numbers), rtol=5e-7, atol=0)


@pytest.mark.parametrize("shape", [(3, 1, 4), (1, 70, 2)])
def test_fourier_transform_is_the_sum_that_defines_it(shape):
    mesh = Mesh.regular(shape, (0.5, 0.2, 0))
    values = random_matrices(np.random.default_rng(0), mesh.size, 3)
    cells = np.indices(shape).reshape(3, -1).T
    fourier = Fourier(mesh, complex)
    assert np.allclose(
        fourier.to_cells(values), np.exp(2j * np.pi * cells @ mesh.kpoints.T) @ values / mesh.size
    )
    assert np.allclose(fourier.to_kpoints(fourier.to_cells(values)), values)
