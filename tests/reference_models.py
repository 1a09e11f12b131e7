"""Cubic models with known invariants, for the tests of every layer."""

import numpy as np

from aiida_robustwannier.models import TightBinding

SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def dirac(mass):
    """H = (m − Σ cos κ_i) τz + Σ sin κ_i τx σ_i. Z2 is 1;000 at m = 2 and 0;111 at m = 0."""
    gammas = np.array([np.kron(SIGMA[2], np.eye(2))] + [np.kron(SIGMA[0], sigma) for sigma in SIGMA])

    def hamiltonian(kpoints):
        kappa = 2 * np.pi * kpoints
        return np.tensordot(np.column_stack([mass - np.cos(kappa).sum(axis=1), np.sin(kappa)]), gammas, 1)

    return TightBinding(hamiltonian, np.eye(3), spinors=True, vectorized=True)


def stacked(first, second):
    """Chern layers in the plane of two reciprocal axes (0, 1 or 2), weakly coupled along the third."""

    def hamiltonian(kpoints):
        a, b, c = 2 * np.pi * kpoints.T[[first, second, 3 - first - second]]
        field = np.column_stack([np.sin(a), np.sin(b), 1 - np.cos(a) - np.cos(b) + 0.3 * np.cos(c)])
        return np.tensordot(field, SIGMA, 1)

    return TightBinding(hamiltonian, np.eye(3), vectorized=True)
