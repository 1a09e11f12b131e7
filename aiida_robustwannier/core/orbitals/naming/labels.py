"""The labels on which all readings of a site agree, and the order of its functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...shells import SHELLS
from .harmonics import DEGREES, NAMES

# A label needs this share of a function in the best reading, and the second in each of its rivals.
NAMED, UPHELD = 0.8, 0.7


class Label(NamedTuple):
    """What a function is. What the data cannot tell is None."""

    representation: str | None = None
    shell: str | None = None
    name: str | None = None
    spin: str | None = None


def agree(weights: np.ndarray, words: Sequence[str]) -> list[str | None]:
    """Return the word for each function, from its weights (readings, words, functions)."""
    best, functions = weights[0].argmax(axis=0), np.arange(weights.shape[-1])
    shares = weights[:, best, functions]
    told = (shares[0] >= NAMED) & (shares.min(axis=0) >= UPHELD)
    return [words[word] if sure else None for word, sure in zip(best, told, strict=True)]


def by_shell(weights: np.ndarray) -> np.ndarray:
    """Return the weights (..., shells, functions) from those of the harmonics."""
    return np.eye(len(SHELLS))[DEGREES].T @ weights


def sort_orbitals(degrees: np.ndarray, names: Sequence[str | None]) -> list[int]:
    """Return the order of orbitals that are given by rising energy, each with its l.

    The shells follow by l and then by energy. Within one, those without a name fill the free places.
    """
    order: list[int] = []
    for degree in range(len(SHELLS)):
        alike, places = np.flatnonzero(degrees == degree).tolist(), range(degree**2, (degree + 1) ** 2)
        for start in range(0, len(alike), len(places)):
            shell = alike[start : start + len(places)]
            taken = {n: NAMES.index(name) for n in shell if (name := names[n])}
            free = (place for place in places if place not in taken.values())
            order += sorted(shell, key={n: taken[n] if n in taken else next(free) for n in shell}.__getitem__)
    return order
