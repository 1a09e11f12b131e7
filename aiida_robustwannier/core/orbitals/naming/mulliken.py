"""The representations of a crystallographic point group in any orientation, with Mulliken's symbols.

A pair of complex conjugates counts as one, as in his tables. Where axes are a choice, the Cartesian ones
decide: docs/orbitals.md has the rules.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Cosines that agree to this many digits are a tie, which the next Cartesian axis breaks.
DIGITS = 3
_ORDER_BY_TRACE = np.array([2, 3, 4, 6, 1])


class Table(NamedTuple):
    """The representations of a point group."""

    symbols: list[str]
    projectors: np.ndarray
    """(representations, operations) Σ_g projectors[μ, g] D(g) projects on the representation μ."""


def character_table(rotations: np.ndarray) -> Table:
    """Return the table of a group of Cartesian matrices (n, 3, 3), each listed once."""
    count, flat = len(rotations), rotations.reshape(-1, 9)
    products = ((rotations[:, None] @ rotations).reshape(-1, 9) @ flat.T).argmax(axis=1).reshape(count, count)
    identity = int(flat[:, ::4].sum(axis=1).argmax())
    inverses = (products == identity).argmax(axis=1)
    classes = products[products, inverses[:, None]].min(axis=0)
    # A sum over the classes with generic weights has one eigenvalue for each representation.
    weights = np.sqrt(np.pi + np.minimum(classes, classes[inverses]))
    values, vectors = np.linalg.eigh(weights[products[:, inverses]])
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-9)
    projectors = np.add.reduceat(vectors * vectors[identity], starts, axis=1).T
    elements, sizes = _Elements(rotations), np.rint(np.sqrt(count * projectors[:, identity]) + 0.2)
    symbols = [elements.symbol(int(size), row > 1e-6) for size, row in zip(sizes, projectors, strict=True)]
    return Table(symbols, projectors)


class _Elements:
    """The operations whose characters make a symbol."""

    def __init__(self, rotations: np.ndarray) -> None:
        proper = np.linalg.det(rotations) > 0
        turns = np.where(proper[:, None, None], rotations, -rotations)
        traces = np.trace(turns, axis1=1, axis2=2)
        orders = _ORDER_BY_TRACE[np.rint(traces).astype(int) + 1]
        self.axes = np.linalg.eigh(turns + turns.swapaxes(1, 2))[1][..., -1]
        self.parity: tuple[int, tuple[str, str]] | None = None
        if (inversion := ~proper & (orders == 1)).any():
            self.parity = int(inversion.argmax()), ("u", "g")
        elif len(rotations) == 2 and not proper.all():
            self.parity = int(proper.argmin()), ("''", "'")
        elif (sixfold := ~proper & (orders == 6)).any():
            level = ~proper & (orders == 2) & self._along(int(sixfold.argmax()))
            self.parity = int(level.argmax()), ("''", "'")
        self.proper, self.orders = proper, orders * proper if self.parity else orders
        self.principal = int((2 * self.orders + proper).argmax())

    def symbol(self, size: int, positive: np.ndarray) -> str:
        """Return the symbol of a representation, from its dimension and where its character is above 0."""
        parity = self.parity[1][int(positive[self.parity[0]])] if self.parity else ""
        return self._stem(size, positive) + parity

    def _stem(self, size: int, positive: np.ndarray) -> str:
        orders, principal = self.orders, self.principal
        index = "1" if positive[principal] else "2"
        if np.count_nonzero(orders == 3) == 8:
            return "aet"[size - 1] + (index if orders[principal] == 4 and size != 2 else "")
        if size == 2:
            return "e" + (index if orders[principal] == 6 else "")
        letter, across = "a" if positive[principal] else "b", (orders == 2) & ~self._along(principal)
        if not across.any():
            return letter
        if orders[principal] == 2 and self.proper[across].all():
            twofold = np.flatnonzero(orders == 2)
            z = self._nearest(twofold, self.axes[twofold], [2, 0, 1])
            x = self._nearest(rest := twofold[twofold != z], self.axes[rest], [0, 1, 2])
            return "a" if positive[twofold].all() else "b1" if positive[z] else "b3" if positive[x] else "b2"
        if (across & self.proper).any():
            others = np.flatnonzero(across & self.proper)
            lines = self.axes[others]
        else:
            others = np.flatnonzero(across)
            lines = np.cross(self.axes[others], self.axes[principal])
        return letter + ("1" if positive[self._nearest(others, lines, [0, 1, 2])] else "2")

    def _along(self, operation: int) -> np.ndarray:
        return np.abs(self.axes @ self.axes[operation]) > 0.9

    @staticmethod
    def _nearest(operations: np.ndarray, lines: np.ndarray, axes: list[int]) -> int:
        """Return the operation whose line is nearest to the first of the axes, then to the next."""
        # Lines such as (1, 1, 0) and (1, −1, 0) tie on all three, and the one with equal signs is taken.
        keys = np.column_stack([np.abs(lines[:, axes]), lines * np.roll(lines, -1, axis=1)]).round(DIGITS)
        return int(operations[np.lexsort(keys.T[::-1])[-1]])
