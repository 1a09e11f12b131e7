"""The Haldane and Kane-Mele models. The hopping between nearest neighbours is 1 eV, the lattice 1 Å."""

from __future__ import annotations

import numpy as np

from ..core.numerics.linalg import adjoint
from .tight_binding import TightBinding

CELL = np.array([[1.0, 0.0, 0.0], [0.5, np.sqrt(3) / 2, 0.0], [0.0, 0.0, 10.0]])
SITES = np.array([[1 / 3, 1 / 3, 0.0], [2 / 3, 2 / 3, 0.0]])
# The cells of the three B sites next to the A site, and the hops to second neighbours round a hexagon.
BOND_CELLS = np.array([[0, 0, 0], [-1, 0, 0], [0, -1, 0]])
LOOP = np.array([[1, 0, 0], [-1, 1, 0], [0, -1, 0]])
SIGMA_X = np.array([[0, 1], [1, 0]])
SIGMA_Y = np.array([[0, -1j], [1j, 0]])


def haldane(mass: float, t2: float, phi: float) -> TightBinding:
    """Return the lower band of Haldane's model (Phys. Rev. Lett. 61, 2015).

    It has a Chern number where |mass| < 3√3 |t2 sin phi|.
    """
    return TightBinding(lambda k: _haldane(k, mass, t2, phi), CELL, SITES, vectorized=True)


def kane_mele(staggering: float, spin_orbit: float, rashba: float = 0.0) -> TightBinding:
    """Return the two lower bands of the Kane-Mele model (Phys. Rev. Lett. 95, 146802) for λν, λSO and λR.

    The orbitals are A↑, A↓, B↑, B↓. Without λR, Z2 is odd where |λν| < 3√3 |λSO|.
    """
    bonds = (SITES[1] + BOND_CELLS - SITES[0]) @ CELL
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    flips = 1j * rashba * (bonds[:, 1, None, None] * SIGMA_X - bonds[:, 0, None, None] * SIGMA_Y)

    def hamiltonian(kpoints: np.ndarray) -> np.ndarray:
        matrices = np.zeros((len(kpoints), 4, 4), complex)
        matrices[:, :2, 2:] = np.tensordot(np.exp(2j * np.pi * kpoints @ BOND_CELLS.T), flips, 1)
        matrices += adjoint(matrices)
        matrices[:, 0::2, 0::2] += _haldane(kpoints, staggering, spin_orbit, np.pi / 2)
        matrices[:, 1::2, 1::2] += _haldane(kpoints, staggering, spin_orbit, -np.pi / 2)
        return matrices

    return TightBinding(hamiltonian, CELL, np.repeat(SITES, 2, axis=0), spinors=True, vectorized=True)


def _haldane(kpoints: np.ndarray, mass: float, t2: float, phi: float) -> np.ndarray:
    angles = 2 * np.pi * kpoints @ LOOP.T
    matrices = np.empty((len(kpoints), 2, 2), complex)
    matrices[:, 0, 0] = mass + 2 * t2 * np.cos(angles + phi).sum(axis=1)
    matrices[:, 1, 1] = -mass + 2 * t2 * np.cos(angles - phi).sum(axis=1)
    matrices[:, 0, 1] = np.exp(2j * np.pi * kpoints @ BOND_CELLS.T).sum(axis=1)
    matrices[:, 1, 0] = matrices[:, 0, 1].conj()
    return matrices
