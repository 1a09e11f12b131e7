"""The Fourier coefficients of a periodic potential, however it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arguments import as_numbers
from ..core.errors import InputError
from .checks import GENERIC_POINTS

Potential = Callable[[np.ndarray], ArrayLike] | Mapping[Any, complex] | ArrayLike

# A function is sampled this many times more finely than the basis needs, against aliasing.
OVERSAMPLING = 2
# The potential may miss being real or periodic by this share of its largest value.
ROUNDING = 1e-6


def fourier_coefficients(potential: Potential, cell: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Return V_G of V(r) = Σ V_G exp(iG·r) for the integers |G_i| ≤ reach_i, indexed by G + reach."""
    if isinstance(potential, Mapping):
        return _tabulate(potential, reach)
    samples = (
        _sample(potential, cell, reach) if callable(potential) else as_numbers(potential, "the potential")
    )
    if samples.ndim != len(cell) or not samples.size:
        raise InputError(f"the potential has the shape {samples.shape}, but the cell has {len(cell)} axes")
    table = np.fft.fftn(samples, norm="forward")
    for axis, size in enumerate(samples.shape):
        orders = np.arange(-reach[axis], reach[axis] + 1)
        # On an even grid the highest order stands for both of its signs.
        shares = np.heaviside(size - 2 * np.abs(orders), 0.5)
        table = np.moveaxis(np.moveaxis(table, axis, -1)[..., orders % size] * shares, -1, axis)
    return table


def _sample(potential: Callable[[np.ndarray], ArrayLike], cell: np.ndarray, reach: np.ndarray) -> np.ndarray:
    def evaluate(reduced: np.ndarray) -> np.ndarray:
        values = as_numbers(potential(reduced @ cell), "the potential")
        if values.shape not in ((len(reduced),), (len(reduced), 1)):
            raise InputError(
                f"the potential returned the shape {values.shape} for {len(reduced)} points; "
                f"it must map Cartesian points (n, {len(cell)}) to n energies"
            )
        return values.ravel()

    shape = OVERSAMPLING * (2 * reach + 1)
    samples = evaluate(np.indices(shape).reshape(len(cell), -1).T / shape).reshape(shape)
    probes = np.vstack([np.zeros(len(cell)), GENERIC_POINTS[:, : len(cell)]])
    for axis, translation in enumerate(np.eye(len(cell))):
        change = np.abs(evaluate(probes - translation) - evaluate(probes)).max()
        if change > ROUNDING * np.abs(samples).max():
            raise InputError(
                f"the potential changes by {change:.3g} over lattice vector {axis + 1}; "
                "make it periodic, for example by summing it over the neighbouring cells"
            )
    return samples


def _tabulate(coefficients: Mapping[Any, complex], reach: np.ndarray) -> np.ndarray:
    values = as_numbers(list(coefficients.values()), "the potential", complex)
    given = {}
    for key, value in zip(coefficients, values, strict=True):
        order = np.atleast_1d(key)
        if order.shape != reach.shape or order.dtype.kind != "i":
            raise InputError(f"the potential has the key {key!r}; each key must be {len(reach)} integers")
        given[tuple(order.tolist())] = value
    table = np.zeros(2 * reach + 1, complex)
    for indices, value in given.items():
        opposite = tuple(-n for n in indices)
        if abs(given.get(opposite, value.conjugate()) - value.conjugate()) > ROUNDING * np.abs(values).max():
            raise InputError(
                f"the potential is not real: its coefficient at {opposite} must be the conjugate of "
                f"{value:g} at {indices}; correct it, or give only one of each pair"
            )
        if (np.abs(indices) <= reach).all():
            table[tuple(reach + indices)], table[tuple(reach + opposite)] = value, value.conjugate()
    return table
