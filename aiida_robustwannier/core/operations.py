"""The symmetry operations of a crystal, and how they act on k-points and on Bloch states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Time reversal of a spinor is −iσ_y and a conjugation.
_SPIN_FLIP = np.array([[0, -1], [1, 0]])


@dataclass(frozen=True, eq=False)
class Operations:
    """A space group, magnetic or not, with one operation for each rotation and sense of time.

    An operation turns ψ(x) into ψ(Sᵀx − f), for reduced x, and then reverses time if it is to.
    """

    rotations: np.ndarray
    """(n, 3, 3) The integer matrices S, which act on a reduced k as a column."""
    translations: np.ndarray
    """(n, 3) The reduced translations f."""
    reverses: np.ndarray
    """(n,) Whether each reverses time."""
    spins: np.ndarray | None = None
    """(n, 2, 2) For spinors, the matrices of SU(2) that go with the rotations."""

    def __len__(self) -> int:
        return len(self.rotations)

    @cached_property
    def on_kpoints(self) -> np.ndarray:
        """(n, 3, 3) The action on a reduced k, with the sign of time reversal."""
        return np.where(self.reverses[:, None, None], -self.rotations, self.rotations)

    @cached_property
    def on_spinors(self) -> np.ndarray:
        """(n, 2, 2) The action on the two components, which time reversal conjugates first."""
        assert self.spins is not None
        return np.where(self.reverses[:, None, None], _SPIN_FLIP @ self.spins.conj(), self.spins)

    @cached_property
    def products(self) -> np.ndarray:
        """(n, n) The index of g h, where h acts first, or −1 where that is not among the operations."""
        known = {name: index for index, name in enumerate(_names(self.rotations, self.reverses))}
        names = _names(self.rotations[:, None] @ self.rotations, self.reverses[:, None] ^ self.reverses)
        return np.array([known.get(name, -1) for name in names]).reshape(len(self), len(self))

    @cached_property
    def quotients(self) -> np.ndarray:
        """(n, n) The index of g⁻¹ h."""
        return np.argsort(self.products, axis=1)

    @cached_property
    def slips(self) -> np.ndarray:
        """(n, n, 3) The lattice vector by which g after h differs from the listed operation g h."""
        moved = np.einsum("hji,gj->ghi", self.rotations, self.translations)
        return moved + self.translations - self.translations[self.products]

    @cached_property
    def signs(self) -> np.ndarray:
        """(n, n) The sign by which they differ on spinors, since a full turn gives −1."""
        if self.spins is None:
            return np.ones((len(self), len(self)))
        reverses, spins = self.reverses[:, None, None], self.on_spinors
        composed = spins[:, None] @ np.where(reverses[:, None], spins.conj(), spins)
        return np.einsum("ghij,ghij->gh", composed, spins[self.products].conj()).real / 2


def _names(rotations: np.ndarray, reverses: np.ndarray) -> list[bytes]:
    rows = np.column_stack([rotations.reshape(-1, 9), reverses.ravel()])
    return rows.view(f"V{rows[0].nbytes}").ravel().tolist()
