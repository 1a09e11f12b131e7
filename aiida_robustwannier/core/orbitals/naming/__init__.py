"""The orientation, the order and the names of the functions on each site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.linalg import polar
from ..action import Placement
from .field import find_functions
from .labels import Label
from .levels import along_exchange
from .lifts import Lifts
from .readings import Subject, choose_lifts
from .signs import choose_signs


class Orientation(NamedTuple):
    """A unitary mixing within each site, and the labels of the functions that it makes."""

    mixing: np.ndarray
    labels: list[Label]


def orient(placement: Placement) -> Orientation:
    """Return the crystal-field states of each site, turned to Wannier90's harmonics and in their order."""
    rng, sites, size = np.random.default_rng(0), placement.sites, placement.gauge.shape[-1]
    if not len((lifts := Lifts(placement, rng)).phases):
        return _orient_without_rotations(placement)
    firsts = np.unique(placement.images.min(axis=0)).tolist()
    subjects = [Subject(placement, lifts, first, rng) for first in firsts]
    chosen, functions = choose_lifts(lifts, subjects), {}
    for subject in subjects:
        real = subject.has_real_orbitals
        first = find_functions(subject, subject.judge(chosen)).aligned(real, only_to_name=False)
        for index, g in zip(*np.unique(placement.images[:, subject.index], return_index=True), strict=True):
            matrix = lifts.phases[chosen[0], g] * subject.images[g, sites[index].functions]
            functions[int(index)] = (
                first.moved(lifts, g, matrix).aligned(real, only_to_name=True) if g else first
            )
    mixing, labels = np.eye(size, dtype=complex), [Label()] * size
    for index, signs in choose_signs(placement, subjects, functions).items():
        block = sites[index].functions
        vectors, labels[block] = functions[index].labelled(lifts.spinors, signs)
        has_free_spin = (
            lifts.spinors and functions[index].levels and not any(one.spin for one in labels[block])
        )
        if has_free_spin and placement.hamiltonian is not None:
            vectors = along_exchange(vectors, placement.hamiltonian[block, block])
        mixing[block, block] = polar(vectors)
    return Orientation(mixing, labels)


def _orient_without_rotations(placement: Placement) -> Orientation:
    """The matrices are no representation where bands decouple, as two spins do without spin-orbit coupling.

    Time reversal alone is tried, and then nothing. The shapes can still give names.
    """
    group = placement.group
    stays = (group.rotations == np.eye(3)).all(axis=(1, 2)) & (placement.images[:, 0] == 0)
    kept = np.flatnonzero(stays)[: len(group) - 1]  # The group must shrink.
    plain = Placement(placement.overlaps, group.select(kept), placement.gauge, placement.sites)
    plain.hamiltonian = placement.hamiltonian
    mixing, labels = orient(plain)
    return Orientation(mixing, [label._replace(representation=None) for label in labels])
