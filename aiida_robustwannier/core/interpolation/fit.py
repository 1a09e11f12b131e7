"""The part of H(k) that is not frozen, chosen for the shortest hoppings."""

from __future__ import annotations

import numpy as np

from ..mesh import Mesh

POWER, RESTRAINT, STEPS = 12, 1e-6, 200


def shorten_hoppings(mesh: Mesh, on_mesh: np.ndarray, free: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return H + Q X Q with the least weighted hoppings, for the projectors Q in `free`."""
    weights = ((lengths / lengths.max()) ** POWER).reshape(*mesh.shape, *on_mesh.shape[1:])

    def weigh(matrices: np.ndarray) -> np.ndarray:
        cells = np.fft.fftn(matrices.reshape(weights.shape), axes=(0, 1, 2))
        return free @ np.fft.ifftn(weights * cells, axes=(0, 1, 2)).reshape(on_mesh.shape) @ free

    change, residual = np.zeros_like(on_mesh), -weigh(on_mesh)
    direction, square = residual, np.vdot(residual, residual).real
    for _ in range(STEPS):
        if not square:
            break
        image = weigh(direction) + RESTRAINT * direction
        step = square / np.vdot(direction, image).real
        change, residual = change + step * direction, residual - step * image
        before, square = square, np.vdot(residual, residual).real
        direction = residual + square / before * direction
    return on_mesh + change
