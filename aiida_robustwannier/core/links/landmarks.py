"""What the files say of the states at Γ, and the overlaps cannot: it tells an even orbital from an odd."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..mesh import Mesh
from ..stencil import Stencil
from .wedge import Wedge

# In eV. A lowest level that is so far below the next at Γ is no member of a semicore p or d shell.
ALONE = 1.0


@dataclass(frozen=True, eq=False)
class Landmarks:
    """They belong to the first point of the mesh, which is Γ or lies next to it."""

    states: np.ndarray
    """(bands of the files, bands) The present states in terms of those."""
    wedge: Wedge | None
    steps: np.ndarray
    """(n, 3) Steps b from there, the first of which is zero."""
    points: np.ndarray
    """(n,) The mesh indices to which they lead."""
    lowest: np.ndarray | None
    """(n, spins, bands) M(Γ, b) from the lowest level of the crystal, if that is among the files' bands."""

    @classmethod
    def from_files(
        cls,
        mesh: Mesh,
        stencil: Stencil,
        matrices: np.ndarray,
        energies: np.ndarray | None,
        lowest: int,
        wedge: Wedge | None,
    ) -> Landmarks:
        """Return them for overlaps whose first `lowest` bands, if any, are the lowest level of the crystal.

        Its overlaps with the neighbours let it vouch for groups of bands of which it is no part.
        """
        states, steps = np.eye(matrices.shape[-1]), np.vstack([[0, 0, 0], stencil.steps, -stencil.steps])
        points, count = np.ravel_multi_index(tuple(steps.T), mesh.shape, mode="wrap"), len(stencil.steps)
        if not 0 < lowest <= len(states):
            return cls(states, wedge, steps[:1], points[:1], None)
        behind = matrices[np.arange(count), points[1 + count :], :, :lowest].conj().swapaxes(1, 2)
        rows = np.concatenate([states[None, :lowest], matrices[:, 0, :lowest], behind])
        is_alone = energies is not None and (energies[0, lowest:] > energies[0, lowest - 1] + ALONE).all()
        kept = slice(None if is_alone and not mesh.origin.any() else 1)
        return cls(states, wedge, steps[kept], points[kept], rows[kept])

    def within(self, gauge: np.ndarray) -> Landmarks:
        """Return the landmarks of other states, which are the columns of a gauge (nk, bands, n)."""
        lowest = None if self.lowest is None else self.lowest @ gauge[self.points]
        return replace(self, states=self.states @ gauge[0], lowest=lowest)

    def represent(self) -> np.ndarray | None:
        """Return (operations, bands, bands), how the wedge's operations act on the present states at Γ."""
        if self.wedge is None:
            return None
        kpoints, reverses = self.wedge.kpoints, self.wedge.operations.reverses
        if not (at_gamma := np.abs(kpoints - np.rint(kpoints)).max(axis=1) < 1e-6).any():
            return None
        every = np.arange(len(reverses))
        matrices = self.wedge.represent(np.full_like(every, at_gamma.argmax()), every)[0]
        right = np.where(reverses[:, None, None], self.states.conj(), self.states)
        return self.states.conj().T @ matrices @ right
