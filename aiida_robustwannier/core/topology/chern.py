"""Chern numbers, from the winding of the obstruction's determinant."""

from __future__ import annotations

import numpy as np

from ..numerics.linalg import wrap
from ..overlaps import Overlaps

PLANES = ((1, 2), (2, 0), (0, 1))
# A Berry flux this close to π through one plaquette has no sign: the bands touch inside it.
FLUX_MARGIN = 0.01


def link_phases(overlaps: Overlaps) -> np.ndarray:
    """Return (nb, nk), the phase of det M(k, b)."""
    return np.angle(np.linalg.slogdet(overlaps.matrices)[0])


def berry_fluxes(overlaps: Overlaps) -> np.ndarray:
    """Return (3, *mesh), the Berry flux through each plaquette of the three families of planes.

    A row of plaquettes adds up to the change of arg det V between two neighbouring lines of transport.
    Taking that change plaquette by plaquette keeps the winding right where it exceeds π in one row.
    """
    phases = link_phases(overlaps)
    mesh, stencil = overlaps.mesh, overlaps.stencil
    along = np.zeros((3, mesh.size))
    for axis, step in enumerate(np.eye(3, dtype=int)):
        here = np.arange(mesh.size)
        for index, sign in stencil.route(step):
            there = mesh.shifted(sign * stencil.steps[index])[here]
            along[axis] += phases[index, here] if sign > 0 else -phases[index, there]
            here = there
    links = along.reshape(3, *mesh.shape)
    curls = [np.roll(links[j], -1, i) - links[j] - np.roll(links[i], -1, j) + links[i] for i, j in PLANES]
    return -wrap(np.array(curls))


def windings(fluxes: np.ndarray) -> list[np.ndarray]:
    """Return, for each family of planes, the Chern number of every plane in it."""
    return [
        np.rint(flux.sum(axis=plane) / (2 * np.pi)).astype(int)
        for flux, plane in zip(fluxes, PLANES, strict=True)
    ]


def chern_numbers(fluxes: np.ndarray) -> list[int] | None:
    """Return the Chern numbers of the planes (2,3), (3,1), (1,2), or None where the mesh cannot tell.

    Parallel planes of isolated bands agree. They differ across a Weyl point, and on too coarse a mesh.
    """
    families = windings(fluxes)
    if np.abs(fluxes).max() > np.pi - FLUX_MARGIN or any(np.ptp(family) for family in families):
        return None
    return [int(family[0]) for family in families]
