"""Bands coloured by the weight of the orbitals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ..core.interpolation.hamiltonian import Hamiltonian
from ..core.result import Orbital

# Okabe and Ito's colours, which stay apart with each common kind of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
# In points: the width of a band, which its characters share.
WIDTH = 4.5
# In eV. The states of a level this narrow are an arbitrary basis, and so share their weights.
DEGENERATE = 1e-4


def name_characters(spins: Sequence[Sequence[Orbital]]) -> list[list[str]]:
    """Return what each function of each spin counts as, in as much detail as there are colours for."""
    for detail in (2, 1, 0):
        names = [[_name(orbital, detail) for orbital in orbitals] for orbitals in spins]
        distinct = list(dict.fromkeys(name for own in names for name in own))
        if len(distinct) <= len(COLOURS):
            return names
    return [[name if name in distinct[: len(COLOURS) - 1] else "others" for name in own] for own in names]


def _name(orbital: Orbital, detail: int) -> str:
    words = [orbital["element"] or f"site {orbital['wyckoff'] or 'between atoms'}"]
    if detail >= 1 and orbital["shell"]:
        words.append(orbital["shell"])
    if detail >= 2 and orbital["representation"]:
        words.append(f"({orbital['representation']})")
    return " ".join(words)


def weigh_characters(
    hamiltonian: Hamiltonian, kpoints: ArrayLike, names: Sequence[str]
) -> dict[str, np.ndarray]:
    """Return (points, bands) for each of the functions' names: its share of the states at reduced k."""
    distinct = list(dict.fromkeys(names))
    members, weights = np.equal.outer(distinct, names), []
    for kpoint in np.reshape(kpoints, (-1, 3)):
        energies, states = np.linalg.eigh(hamiltonian.at(kpoint)[0])
        levels = np.cumsum(np.diff(energies, prepend=-np.inf) > DEGENERATE)
        together = np.equal.outer(levels, levels)
        weights.append(members @ np.abs(states) ** 2 @ (together / together.sum(axis=0)))
    return dict(zip(distinct, np.swapaxes(weights, 0, 1), strict=True))


def draw_characters(
    axes: Any, distance: np.ndarray, energies: np.ndarray, weights: Mapping[str, np.ndarray], order: list[str]
) -> None:
    """Draw an unbroken piece of the bands as lines within lines, so that each weight is a width.

    A blend of the colours would be a new colour, which the legend does not have.
    """
    points = np.stack(np.broadcast_arrays(distance[:, None], energies), axis=-1)
    segments = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2)
    left = np.ones(len(segments))
    for name, colour in zip(order, COLOURS, strict=False):
        if name not in weights:
            continue
        share = (weights[name][:-1] + weights[name][1:]).ravel() / 2
        # A hairline of one colour would still tint the edge of the next.
        shown = share > 0.02
        style: dict[str, Any] = {"colors": colour, "linewidths": WIDTH * left[shown], "capstyle": "round"}
        axes.add_collection(LineCollection(list(segments[shown]), zorder=3, **style))
        left = left - share


def list_keys(order: list[str]) -> list[Line2D]:
    """Return the legend's entry for each character."""
    pairs = zip(order, COLOURS, strict=False)
    return [Line2D([], [], color=colour, linewidth=WIDTH, label=name) for name, colour in pairs]
