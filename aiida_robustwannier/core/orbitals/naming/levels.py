"""The crystal-field levels of one site, and the functions within each that are nearest to harmonics."""

from __future__ import annotations

import numpy as np

from ...numerics.linalg import adjoint, polar

# In eV. Functions of one representation that are this close in energy may be mixed.
DEGENERATE = 1e-3
# Weights this close are a tie, which Wannier90's order breaks.
TIE = 0.01


def real_basis(reversal: np.ndarray) -> np.ndarray:
    """Return a basis of functions that time reversal keeps, from its matrix (Takagi's factors)."""
    size, symmetric = len(reversal), reversal + reversal.T
    doubled = np.block([[symmetric.real, symmetric.imag], [symmetric.imag, -symmetric.real]])
    kept = np.linalg.eigh(doubled)[1][:, size:]
    return kept[:size] + 1j * kept[size:]


def kramers_pairs(hamiltonian: np.ndarray, reversal: np.ndarray | None) -> np.ndarray:
    """Return the eigenstates of spinors, each followed by its image under time reversal if there is one."""
    states = np.linalg.eigh(hamiltonian)[1]
    if reversal is None or len(states) % 2:
        return states
    pairs = []
    for _ in range(len(states) // 2):
        sizes = np.linalg.norm(states, axis=0)
        first = int((sizes > 0.5 * sizes.max()).argmax())
        state = states[:, first] / sizes[first]
        pairs.append(pair := polar(np.column_stack([state, reversal @ state.conj()])))
        states = states - pair @ (adjoint(pair) @ states)
    return np.hstack(pairs)


def along_exchange(vectors: np.ndarray, hamiltonian: np.ndarray) -> np.ndarray:
    """Return orbitals times spin with the spin along the site's exchange field, if it has one."""
    count = len(vectors) // 2
    pairs = (adjoint(vectors) @ hamiltonian @ vectors).reshape(count, 2, count, 2)
    energies, spins = np.linalg.eigh(pairs.trace(axis1=0, axis2=2) / count)
    return vectors @ np.kron(np.eye(count), spins) if np.ptp(energies) > DEGENERATE else vectors


def split_levels(hamiltonian: np.ndarray, kinds: np.ndarray) -> list[np.ndarray]:
    """Return a basis of each level, the lowest first. `kinds` has an integer for each representation."""
    energies, states = np.linalg.eigh(hamiltonian)
    levels = []
    for level in np.split(states, np.flatnonzero(np.diff(energies) > DEGENERATE) + 1, axis=1):
        numbers, mixing = np.linalg.eigh(adjoint(level) @ kinds @ level)
        levels += np.split(level @ mixing, np.flatnonzero(np.diff(numbers) > 0.5) + 1, axis=1)
    return levels


def align(content: np.ndarray) -> np.ndarray:
    """Return the mixing that takes a level nearest to single harmonics, from ⟨harmonic|function⟩."""
    chosen, rest = [], content
    for _ in range(content.shape[1]):
        weights = (np.abs(rest) ** 2).sum(axis=1)
        chosen.append(best := int((weights > (1 - TIE) * weights.max()).argmax()))
        rest = rest - np.outer(rest @ rest[best].conj(), rest[best]) / weights[best]
    left, _, right = np.linalg.svd(content[sorted(chosen)])
    return adjoint(left @ right)
