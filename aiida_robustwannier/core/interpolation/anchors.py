"""The states that the fit may change, and how firmly the DFT energies on the mesh hold each of them.

Just outside the frozen window a DFT state still lies almost wholly in the subspace, but the little that
does not puts its energy there off by tenths of an eV. Bands inside the window inherit that kink between
the points of the mesh. So each DFT state n, projected on the subspace as φ_n, pulls H towards its own energy
with Σ μ_n |(H − E_n) φ_n|², where μ fades with the distance from the window and with what leaks out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.linalg import adjoint, from_eigenbasis

# μ at the edge of the window, in units of the weight of the longest hopping.
PULL = 0.03
# In eV. The pull falls by a factor e over this distance from the window.
REACH = 1.0
# A state with more than this share outside the subspace is one that the functions cannot follow.
LEAK = 0.15


@dataclass(frozen=True, eq=False)
class Anchors:
    """The free states at each k, with the Hamiltonian that the DFT alone would give them."""

    basis: np.ndarray
    """(nk, functions, free) Orthonormal states, padded with zero columns to the most at any k."""
    target: np.ndarray
    """(nk, functions, functions) H(k) where the pulls balance; on the frozen states it is the DFT's."""
    stiffness: np.ndarray
    """(nk, free, free) The cost of moving each element in `basis` away from the target."""


def find_anchors(
    gauge: np.ndarray, energies: np.ndarray, frozen: np.ndarray, window: tuple[float, float], restraint: float
) -> Anchors:
    """Return the anchors of a gauge (nk, bands, functions). `restraint` is the least pull of any state."""

    def summed(weights: np.ndarray) -> np.ndarray:
        return from_eigenbasis(adjoint(gauge), weights)

    distance = np.maximum(energies - window[1], window[0] - energies).clip(0)
    leak = 1 - (np.abs(gauge) ** 2).sum(axis=2)
    pulls = restraint + PULL * np.exp(-distance / REACH) / (1 + (leak / LEAK) ** 4)
    # With a negative pull the frozen states sort first, well apart from the free ones.
    strengths, states = np.linalg.eigh(summed(np.where(frozen, -PULL, pulls)))
    first = frozen.sum(axis=1).min()
    is_free = strengths[:, first:] > -PULL / 2
    strengths, basis = strengths[:, first:].clip(restraint), states[..., first:] * is_free[:, None, :]
    rows, columns = strengths[:, :, None], strengths[:, None, :]
    balance = adjoint(basis) @ summed(pulls * energies * ~frozen) @ basis * 2 / (rows + columns)
    target = summed(energies * frozen) + basis @ balance @ adjoint(basis)
    # The geometric mean holds the energy of an anchored state, and lets it mix with the loose ones.
    return Anchors(basis, target, np.sqrt(rows * columns))
