"""The orientation, the order and the names of the functions on each site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..action import Placement


class Label(NamedTuple):
    """What a function is. What the data cannot tell is None."""

    representation: str | None = None
    shell: str | None = None
    name: str | None = None
    spin: str | None = None


class Orientation(NamedTuple):
    """A unitary mixing within each site, and the labels of the functions that it makes."""

    mixing: np.ndarray
    labels: list[Label]


def orient(placement: Placement) -> Orientation:
    """Return the eigenstates of each site's block of the Hamiltonian."""
    mixing = np.eye(placement.gauge.shape[-1], dtype=complex)
    if placement.hamiltonian is not None:
        for site in placement.sites:
            block = site.functions, site.functions
            mixing[block] = np.linalg.eigh(placement.hamiltonian[block])[1]
    return Orientation(mixing, [Label()] * len(mixing))
