"""The Wannier functions on a grid in real space, from the Bloch states of the irreducible k-points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from .errors import InputError
from .links.unfold import locate_mesh
from .links.wedge import Wedge
from .mesh import Mesh
from .operations import Operations

# Wannier90's plots start one point before a corner of a cell. Counted from there, they fill whole cells.
FIRST_POINT = -1
# The images of a state are made in pieces of about this many values.
PIECE_VALUES = 2**22
# In steps of the grid. pw.x accepts a translation that is wrong by 1e-5 of the cell.
OFF_GRID = 0.05


class Box(NamedTuple):
    """The points (start + (i, j, l)) / grid, in reduced coordinates, up to `counts` along each axis."""

    start: np.ndarray
    counts: np.ndarray


def sum_functions(
    wedge: Wedge,
    mesh: Mesh,
    gauge: np.ndarray,
    read_states: Callable[[int], np.ndarray],
    grid: tuple[int, ...],
    boxes: Sequence[Box],
    zeros: Callable[[int, type], np.ndarray] = np.zeros,
) -> Iterator[np.ndarray]:
    """Yield (components, *counts), each w_n = Σ_km ψ_mk U_mn(k) / nk in its box.

    `gauge` is (nk, bands, boxes) in mesh order. `read_states(i)` gives (bands, components, *grid), the
    periodic parts at an irreducible k-point, and is called once for each. The other states are their images
    under the operations that unfold the overlaps, so they have the phases that the gauge was made for.
    The sums are kept in the array that `zeros` makes, in single precision, which is more than a plot shows.
    """
    operations, images, size = wedge.operations, locate_mesh(wedge, mesh), prod(grid)
    components = 1 if operations.spins is None else 2
    spans = [_cells_under(box, grid) for box in boxes]
    cells = [np.array(list(product(*span))) for span in spans]
    ends = np.cumsum([len(vectors) for vectors in cells])
    sums = np.split(zeros(ends[-1] * components * size, np.complex64).reshape(ends[-1], -1), ends[:-1])
    count = max(PIECE_VALUES // size, 1)
    for source in np.unique(images.source):
        states = read_states(source).reshape(wedge.num_bands, -1)
        star = np.flatnonzero(images.source == source)
        for points in np.split(star, range(count, len(star), count)):
            motion = _Motion(wedge, source, images.operation[points], grid)
            for number, (vectors, total) in enumerate(zip(cells, sums, strict=True)):
                phases = np.exp(2j * np.pi * vectors @ mesh.kpoints[points].T) / mesh.size
                total += phases.astype(np.complex64) @ motion.combine(states, gauge[points, :, number])
    for box, span, total in zip(boxes, spans, sums, strict=True):
        tiles = total.reshape(*map(len, span), components, *grid).transpose(3, 0, 4, 1, 5, 2, 6)
        whole = tiles.reshape(components, *np.multiply(grid, list(map(len, span))))
        first = (box.start - FIRST_POINT) % grid
        yield whole[(slice(None), *map(slice, first, first + box.counts))]


def peak_of(function: np.ndarray) -> complex:
    """Return the value of largest modulus."""
    return complex(function.flat[np.abs(function).argmax()])


def real_picture(
    function: np.ndarray, component: int | None = None, signed: bool = True, positive: complex = 0
) -> np.ndarray:
    """Return what Wannier90 plots of a function (components, ...).

    That is its real part, once its largest value is made positive. Of a spinor it is the modulus, or that of
    one `component`, which if `signed` has the sign of the real part. Scalar functions with one
    phase keep their relative signs if all are given the same `positive`, a value of one of them.
    """
    if len(function) == 1:
        peak = peak_of(function)
        peak *= -1 if (peak * positive.conjugate()).real < 0 else 1
        return (function[0] * np.exp(-1j * np.angle(peak))).real
    if component is None:
        return np.linalg.norm(function, axis=0)
    return np.copysign(np.abs(function[component]), function[component].real if signed else 1)


def _cells_under(box: Box, grid: tuple[int, ...]) -> list[range]:
    first = box.start - FIRST_POINT
    return list(map(range, first // grid, (first + box.counts - 1) // grid + 1))


def _on_grid(operations: Operations, index: int, grid: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return Sᵀ and f of an operation, in steps of the grid."""
    sizes = np.array(grid)
    turn, rest = np.divmod(operations.rotations[index].T * sizes[:, None], sizes)
    shift = operations.translations[index] * sizes
    if rest.any() or np.abs(shift - np.rint(shift)).max() > OFF_GRID:
        raise InputError(
            f"operation {index + 1} does not map the {'×'.join(map(str, grid))} grid of the states on to "
            "itself; run again on the whole mesh"
        )
    return turn, np.rint(shift).astype(int)


class _Motion:
    """Some operations, as they act on the states of one irreducible k-point in the home cell."""

    def __init__(self, wedge: Wedge, source: int, chosen: np.ndarray, grid: tuple[int, ...]) -> None:
        operations, rates = wedge.operations, 2j * np.pi * wedge.kpoints[source] / grid
        self.reverses = operations.reverses[chosen]
        self.spins = None if operations.spins is None else operations.on_spinors[chosen].astype(np.complex64)
        # Where Sᵀx − f lies on the grid, and the plane wave of the k-point there.
        self.places = np.empty((len(chosen), prod(grid)), np.intp)
        self.waves = np.empty(self.places.shape, np.complex64)
        x, y, z = np.ix_(*(FIRST_POINT + np.arange(n) for n in grid))
        for row, index in enumerate(chosen):
            turn, shift = _on_grid(operations, index, grid)
            moved = [a * x + b * y + (c * z - f) for (a, b, c), f in zip(turn, shift, strict=True)]
            self.places[row] = np.ravel_multi_index(moved, grid, mode="wrap").ravel()
            a, b, c = rates @ turn
            self.waves[row] = (np.exp(a * x - rates @ shift) * np.exp(b * y) * np.exp(c * z)).ravel()

    def combine(self, states: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return Σ_m (g ψ_m) weights[g, m] for each operation g, from the periodic parts (bands, values)."""
        weights = np.where(self.reverses[:, None], weights.conj(), weights).astype(np.complex64)
        mixed = (weights @ states).reshape(len(weights), -1, self.places.shape[1])
        for values, places, wave, reverses in zip(mixed, self.places, self.waves, self.reverses, strict=True):
            np.multiply(values.take(places, axis=1), wave, out=values)
            if reverses:
                np.conjugate(values, out=values)
        return (mixed if self.spins is None else self.spins @ mixed).reshape(len(weights), -1)
