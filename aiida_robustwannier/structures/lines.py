"""A cursor over the lines of a structure file, whose errors name the line."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..formats.fortran import parse_integer, parse_real
from ..formats.source import file_error, quote
from .check import MAX_ATOMS
from .kinds import check_labels, element_of, kind_of, set_kind_names


class Lines:
    """The lines of a text, without the comments that start with one of the `comments` characters."""

    def __init__(self, text: str, path: Path, comments: str = "") -> None:
        self.path, self.number = path, 0
        self._lines = text.replace("\u2212", "-").rstrip("\x1a").split("\n")
        for mark in comments:
            self._lines = [line.partition(mark)[0] for line in self._lines]

    def error(self, cause: str) -> InputError:
        """Return the error for a fault in the line that was read last."""
        return file_error(self.path, cause, self.number)

    def peek(self) -> list[str]:
        """Return the words of the next line that is not empty; none at the end."""
        following = (self._lines[index].split() for index in range(self.number, len(self._lines)))
        return next(filter(None, following), [])

    def raw(self, what: str) -> str:
        """Return the next line, even an empty one."""
        if self.number >= len(self._lines):
            raise self.error(f"the file ends where {what} should follow; it is cut short")
        self.number += 1
        return self._lines[self.number - 1]

    @contextmanager
    def words(self, what: str, least: int = 1) -> Iterator[list[str]]:
        """Yield the words of the next line that is not empty, and blame it for any ValueError."""
        while not (line := self.raw(what)).split():
            pass
        try:
            if len(line.split()) < least:
                raise ValueError(f"{quote(line)} is too short")
            yield line.split()
        except ValueError as error:
            raise self.error(f"expected {what}, but {error}") from None

    def cell(self) -> np.ndarray:
        """Return the next three lines as vectors."""
        vectors = []
        for _ in range(3):
            with self.words("a lattice vector", 3) as words:
                vectors.append(vector(words))
        return np.array(vectors)


def vector(words: Sequence[str], parse: Callable[[str], float] = parse_real) -> list[float]:
    """Return the first three words as numbers."""
    return [parse(word.rstrip(",")) for word in words[:3]]


def atom_count(word: str) -> int:
    """Return a number of atoms, refusing one that is absurd before memory is taken for it."""
    if not 0 <= (count := parse_integer(word)) <= MAX_ATOMS:
        raise ValueError(f"{count} atoms are outside the limit of {MAX_ATOMS}")
    return count


def build_atoms(labels: Sequence[str], positions: ArrayLike, cell: ArrayLike, pbc: ArrayLike = True) -> Atoms:
    """Return atoms at Cartesian positions, with the elements and kinds that the labels name."""
    check_labels(labels)
    symbols = [element_of(label) for label in labels]
    atoms = Atoms(symbols, np.reshape(positions, (-1, 3)), cell=cell, pbc=pbc)
    if (kinds := [kind_of(label) for label in labels]) != symbols:
        set_kind_names(atoms, kinds)
    return atoms
