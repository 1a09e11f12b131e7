"""The relative signs of levels, such that each function has its harmonic's lobes and not their negative.

Dipoles and quadrupoles tie some levels of one site together. The rest follow from Hückel's rule, that a
hopping is negative where the lobes that face each other have the same sign.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...numerics.linalg import adjoint
from ..action import Placement
from .functions import Functions
from .harmonics import evaluate, trace_spin
from .readings import Subject

# In eV. A product of measured and ideal moments on one site counts as a hopping this many times as large.
ON_SITE = 1000.0
# Below this such a product is not the shapes' own, but that of their tails.
WEAK = 0.02
# Neighbours count up to this many times the distance of the nearest one of their kind.
REACH = 1.3
# Two orbitals are compared on a ring midway between them, which is seen under this angle.
RING = np.radians(25)


def choose_signs(
    placement: Placement, subjects: Sequence[Subject], functions: Mapping[int, Functions]
) -> dict[int, np.ndarray]:
    """Return the sign for each orbital of each site, which is the same on equivalent sites."""
    signs = {index: np.ones(len(one.representations)) for index, one in functions.items()}
    subjects = [one for one in subjects if functions[one.index].has_shapes]
    if (total := sum(len(functions[one.index].levels) for one in subjects)) < 2:
        return signs
    rows = iter(np.eye(total))
    owners: dict[int, np.ndarray] = {}
    for subject in subjects:
        sizes = [level.stop - level.start for level in functions[subject.index].levels]
        levels = np.repeat([next(rows) for _ in sizes], sizes, axis=0)
        owners |= dict.fromkeys(placement.images[:, subject.index].tolist(), levels)
    couplings = np.zeros((total, total))
    for subject in subjects:
        here = owners[subject.index]
        within = here.T @ _on_site(subject, functions[subject.index]) @ here
        couplings += ON_SITE * within * (np.abs(within) > WEAK)
        for other, products in _hoppings(placement, subject.index, {j: functions[j] for j in owners}):
            couplings += here.T @ products @ owners[other]
    chosen = _follow_strongest(couplings + couplings.T)
    return signs | {index: levels @ chosen for index, levels in owners.items()}


def _on_site(subject: Subject, functions: Functions) -> np.ndarray:
    measured = trace_spin(
        adjoint(functions.vectors) @ subject.moments.measured @ functions.vectors, functions.spins
    )
    return (
        measured.conj() * (adjoint(functions.shapes) @ subject.moments.ideal @ functions.shapes)
    ).real.sum(0)


def _hoppings(
    placement: Placement, index: int, functions: Mapping[int, Functions]
) -> list[tuple[int, np.ndarray]]:
    """Return the neighbours of a site, each with minus the hoppings to it times a model of the overlaps."""
    if placement.on_mesh is None:
        return []
    site, here, others = placement.sites[index], functions[index], np.array(list(functions))
    offsets = np.array([placement.sites[j].position for j in others]) - site.position
    cells = np.indices((5, 5, 5)).reshape(3, -1).T - 2 - np.rint(offsets)[:, None]
    bonds = (offsets[:, None] + cells) @ placement.overlaps.cell
    lengths, kinds = np.linalg.norm(bonds, axis=-1), placement.images.min(axis=0)[others]
    lengths[lengths < 1e-3] = np.inf
    nearest = np.where(kinds[:, None] == kinds, lengths.min(axis=1), np.inf).min(axis=1)
    near = lengths < REACH * nearest[:, None]
    waves = np.exp(-2j * np.pi * cells[near] @ placement.overlaps.mesh.kpoints.T)
    blocks = np.tensordot(
        waves / waves.shape[1], adjoint(here.vectors) @ placement.on_mesh[:, site.functions], 1
    )
    found = []
    for j, block, overlap in zip(others[near.nonzero()[0]], blocks, _facing(bonds[near]), strict=True):
        there = functions[j]
        hopping = trace_spin(block[:, placement.sites[j].functions] @ there.vectors, here.spins)
        found.append((int(j), -(hopping.conj() * (adjoint(here.shapes) @ overlap @ there.shapes)).real))
    return found


def _facing(bonds: np.ndarray) -> np.ndarray:
    """Return (bonds, 16, 16), numbers with the signs of the overlaps of harmonics at their two ends."""
    along = (bonds / np.linalg.norm(bonds, axis=1, keepdims=True))[:, None]
    angles = 2 * np.pi * np.arange(7) / 7
    ring = np.tan(RING) * np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.svd(along)[2][:, 1:]
    near, far = (evaluate(np.cos(RING) * (ring + way * along)) for way in (1, -1))
    return near.swapaxes(1, 2) @ far / len(angles)


def _follow_strongest(couplings: np.ndarray) -> np.ndarray:
    """Return signs s that make s_a s_b couplings[a, b] positive, the surest first."""
    signs = np.eye(len(couplings))[0]
    for _ in range(len(signs) - 1):
        votes = couplings @ signs
        level = np.where(signs == 0, np.abs(votes), -1).argmax()
        signs[level] = -1 if votes[level] < 0 else 1
    return signs
