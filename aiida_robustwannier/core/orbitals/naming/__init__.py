"""The orientation, the order and the names of the functions on each site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.linalg import polar
from ..action import Placement
from .functions import find_functions
from .labels import Label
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
    mixing, labels, lifts = np.eye(size, dtype=complex), [Label()] * size, Lifts(placement, rng)
    if not len(lifts.phases):
        return Orientation(_eigenstates(placement), labels)
    firsts = np.unique(placement.images.min(axis=0)).tolist()
    subjects = [Subject(placement, lifts, first, rng) for first in firsts]
    chosen, functions = choose_lifts(lifts, subjects), {}
    for subject in subjects:
        real = subject.has_real_orbitals
        first = find_functions(subject, subject.judge(chosen)).aligned(real, only_to_name=False)
        for index, g in zip(*np.unique(placement.images[:, subject.index], return_index=True), strict=True):
            matrix = lifts.matrices[g, sites[index].functions, subject.site.functions]
            image = first.moved(lifts, g, lifts.phases[chosen[0], g] * matrix)
            functions[int(index)] = image.aligned(real, only_to_name=True)
    for index, signs in choose_signs(placement, subjects, functions).items():
        block = sites[index].functions
        vectors, labels[block] = functions[index].labelled(lifts.spinors, signs)
        mixing[block, block] = polar(vectors)
    return Orientation(mixing, labels)


def _eigenstates(placement: Placement) -> np.ndarray:
    """The operations fit no representation where parts of the bands decouple, as two spins can."""
    mixing = np.eye(placement.gauge.shape[-1], dtype=complex)
    if placement.hamiltonian is not None:
        for site in placement.sites:
            block = site.functions, site.functions
            mixing[block] = np.linalg.eigh(placement.hamiltonian[block])[1]
    return mixing
