"""What the files say of the states at Γ, and the overlaps cannot: it tells an even orbital from an odd."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .wedge import Wedge


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The bands of the files at the first point of the mesh, which is Γ or lies next to it."""

    states: np.ndarray
    """(bands of the files, bands) The present states in terms of those."""
    from_bottom: bool
    """No lower band was excluded."""
    wedge: Wedge | None = None

    def within(self, basis: np.ndarray) -> Landmarks:
        """Return the landmarks of other states, which are the columns of `basis`."""
        return replace(self, states=self.states @ basis)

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
