"""The phases that make the operations a true representation, and the evidence on which is the real one.

The overlaps give each D up to a phase. Requiring that the matrices multiply as the operations do leaves one
choice, or lift, for each one-dimensional character of the group: s or pz, t1u or t2g, bond or antibond.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ...numerics.linalg import adjoint
from ..action import Placement
from .harmonics import rotate_harmonics, rotate_spin

# Phases of different lifts differ by a sixth of a turn or more, and noise by far less than this.
SAME_PHASE = 0.3
# A level that keeps less of its weight under an operation is not single.
INVARIANT = 0.8
# The cost, beside those of the shapes, of a lowest level that lacks the full symmetry. Semicore p or d can.
NODES_IN_LOWEST = 0.2


class Lifts:
    """`phases[lift, g] * matrices[g]` represents the group, as `spins` times a real matrix would."""

    def __init__(self, placement: Placement, rng: np.random.Generator) -> None:
        self.placement, group = placement, placement.group
        self.reverses, self.spinors = group.reverses, placement.overlaps.spinors
        self.matrices = np.array([placement.matrix(g) for g in range(len(group))])
        self.harmonics = rotate_harmonics(group.cartesian)
        self.spins = np.ones((len(group), 1, 1), complex)
        if self.spinors:
            self.spins = rotate_spin(group.cartesian, group.reverses)
        self.phases = self._enumerate(rng.standard_normal((self.matrices.shape[-1], 1)))
        self.costs = np.zeros(len(self.phases))
        self.lowest: np.ndarray | None = None
        """(functions, spins) The lowest level of the crystal, where it is known and has the full symmetry."""
        self._apply_files()
        self._weigh_lowest()

    def _enumerate(self, probe: np.ndarray) -> np.ndarray:
        """Try each phase that a generator's order allows, and keep the sets that obey all other products."""
        products, probe = self.placement.group.products, probe / np.linalg.norm(probe)
        images = (self.matrices @ probe)[..., 0]
        factors: dict[int, np.ndarray] = {}
        choices = []
        for g in _few_generators(products, self.reverses):
            moved, spins = (x.conj() if self.reverses[g] else x for x in (images, self.spins))
            ours = np.vecdot(images[products[g]], moved @ self.matrices[g].T)
            true = (self.spins[products[g]].conj() * (self.spins[g] @ spins)).sum(axis=(1, 2))
            factors[g] = ours * np.sign(true.real)
            powers = _powers(products, g)
            roots = (2 * np.pi * np.arange(len(powers)) - np.angle(factors[g][powers].prod())) / len(powers)
            # The phase of one operation that reverses time is that of all functions together, and is free.
            choices.append([1] if self.reverses[g] else np.exp(1j * roots))
        trials = np.array(list(product(*choices)), complex)
        phases, misses = np.zeros((len(trials), len(products)), complex), np.zeros(len(trials))
        phases[:, 0], reached, front = 1, np.arange(len(products)) == 0, np.zeros(1, int)
        while len(front):
            before = reached.copy()
            for (g, factor), trial in zip(factors.items(), trials.T, strict=True):
                known, ends = phases[:, front], products[g, front]
                implied = trial[:, None] * factor[front] * (known.conj() if self.reverses[g] else known)
                new = ~reached[ends]
                phases[:, ends[new]], reached[ends] = implied[:, new], True
                misses = np.maximum(misses, np.abs(phases[:, ends] - implied).max(axis=1))
            front = np.flatnonzero(reached & ~before)
        phases = phases[misses < SAME_PHASE]
        return np.exp(1j * np.angle(phases))

    def _apply_files(self) -> None:
        """Keep the lifts that agree with the matrices of an .isym at Γ, and take its time reversal."""
        overlaps, group = self.placement.overlaps, self.placement.group
        if not (overlaps.landmarks and overlaps.landmarks.wedge) or overlaps.mesh.origin.any():
            return
        if (given := overlaps.landmarks.within(self.placement.gauge[0]).represent()) is None:
            return
        theirs = overlaps.landmarks.wedge.operations
        # They turn ψ(x) into ψ(Sᵀx − f), so theirs is ours where Sᵀ(Rx + t) − f is x again.
        same = (theirs.on_kpoints.reshape(-1, 1, 9) == group.on_kpoints.reshape(-1, 9)).all(axis=-1)
        h, g = np.nonzero(same & (theirs.reverses[:, None] == group.reverses))
        slips = np.einsum("gji,gj->gi", theirs.rotations[h], group.translations[g]) - theirs.translations[h]
        h, g = (index[np.abs(slips - np.rint(slips)).max(axis=1) < 1e-2] for index in (h, g))
        true = (self.matrices[g].conj() * given[h]).sum(axis=(1, 2)) / given.shape[-1]
        if theirs.spins is not None and self.spinors:
            true *= (theirs.on_spinors[h].conj() * self.spins[g]).sum(axis=(1, 2)) / 2
        phases = self.phases.copy()
        if (reversing := np.flatnonzero(group.reverses[g])).size:
            first = reversing[0]
            phases[:, group.reverses] *= np.exp(1j * np.angle(true[first] / phases[:, g[first], None]))
        if (agree := (np.abs(phases[:, g] - true) < SAME_PHASE).all(axis=1)).any():
            self.phases, self.costs = phases[agree], self.costs[agree]

    def _weigh_lowest(self) -> None:
        """The lowest state at Γ has no nodes, so the operations act only on its spin."""
        placement, size = self.placement, self.spins.shape[-1]
        if (marks := placement.overlaps.landmarks) is None or not marks.from_bottom:
            return
        centred = np.exp(2j * np.pi * placement.positions @ placement.overlaps.mesh.origin)
        level = adjoint(marks.states[:size] @ placement.gauge[0] * centred)
        if level.shape[1] < size or np.linalg.svd(level, compute_uv=False).min() < INVARIANT:
            return
        unitary, level = ~self.reverses, level / np.linalg.norm(level, axis=0)
        blocks = adjoint(level) @ self.matrices[unitary] @ level
        if np.linalg.norm(blocks, axis=1).min() < INVARIANT:
            return
        characters, wanted = (np.trace(x, axis1=1, axis2=2) for x in (blocks, self.spins[unitary]))
        if (agree := np.abs(self.phases[:, unitary] * characters - wanted).max(axis=1) < 0.5).any():
            self.costs, self.lowest = NODES_IN_LOWEST * ~agree, level


def _powers(products: np.ndarray, operation: int) -> list[int]:
    powers = [0]
    while power := int(products[operation, powers[-1]]):
        powers.append(power)
    return powers


def _few_generators(products: np.ndarray, reverses: np.ndarray) -> list[int]:
    """Return generators of the operations that keep time, the long cycles first, and one that reverses it."""
    generators, reached = [], np.arange(len(products)) == 0
    for g in sorted(np.flatnonzero(~reverses).tolist(), key=lambda g: -len(_powers(products, g))):
        if not reached[g]:
            generators.append(g)
            while not reached[grown := products[generators][:, reached]].all():
                reached[grown] = True
    return generators + np.flatnonzero(reverses)[:1].tolist()
