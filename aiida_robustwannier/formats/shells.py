"""Wannier90's search for the neighbours of a k-point. It reads an .mmn only if that has just these."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from ..core.overlaps import Overlaps
from ..core.stencil import ROUNDED_SHELL, SHELL_TOLERANCE, reciprocal_cell

# The next five are fixed in Wannier90's kmesh.F90: its default `search_shells`, its most neighbours, how
# many zones it looks through, and its two tests of a shell.
DEFAULT_SHELLS = 36
MOST_NEIGHBOURS = 12
FARTHEST_ZONE = 5
PARALLEL = 1e-6
DEPENDENT = 1e-5
# More steps than its search could ever get through.
MOST_STEPS = 10**6
# The values of `kmesh_tol` that are tried: the default, those that join shells, and those that part them.
TOLERANCES = (SHELL_TOLERANCE, ROUNDED_SHELL, 1e-4, 1e-5, 1e-7, 1e-8)
# Version 4 pairs the neighbours of different k-points to this, in 1/Å, whatever `kmesh_tol` is.
SAME_VECTOR = 1e-7
# In 1/Å. Seven decimals of the cell, as an .nnkp has them, cannot order steps that are closer in length.
UNRESOLVED = 1e-5
_IDENTITY = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])


class Search(NamedTuple):
    """The keywords that steer the search."""

    kmesh_tol: float = SHELL_TOLERANCE
    search_shells: int = DEFAULT_SHELLS
    shell_list: tuple[int, ...] = ()


def choose_shells(shells: Iterable[np.ndarray], tolerance: float = SHELL_TOLERANCE) -> list[int] | None:
    """Return the indices of the shells, each (n, 3) with both of ±b, that Wannier90 takes, or None."""
    chosen: dict[int, np.ndarray] = {}
    for index, shell in enumerate(shells):
        if chosen and _is_parallel(shell, np.vstack(list(chosen.values()))):
            continue
        system = np.array([_sum_dyads(vectors) for vectors in (*chosen.values(), shell)]).T
        if np.linalg.svd(system, compute_uv=False).min() < DEPENDENT:
            continue
        chosen[index] = shell
        if sum(map(len, chosen.values())) > MOST_NEIGHBOURS:
            break
        if np.abs(system @ np.linalg.lstsq(system, _IDENTITY)[0] - _IDENTITY).max() <= tolerance:
            return list(chosen)
    return None


class Surroundings:
    """The steps around the first k-point, as far as the overlaps reach, with the rounding of `kpoints`."""

    def __init__(self, overlaps: Overlaps, kpoints: np.ndarray | None = None) -> None:
        mesh, reciprocal = overlaps.mesh, reciprocal_cell(overlaps.cell)
        basis, steps = reciprocal / np.array(mesh.shape)[:, None], overlaps.stencil.steps
        self._overlaps = overlaps
        self._errors = (
            mesh.to_mesh_order((mesh.listed if kpoints is None else kpoints) - mesh.listed) @ reciprocal
        )
        longest = np.linalg.norm(overlaps.stencil.vectors, axis=1).max()
        candidates = list_steps(basis, longest + 3 * max(TOLERANCES) * (1 + longest))
        first = np.unravel_index(mesh.order[0], mesh.shape)
        there = np.ravel_multi_index(tuple((candidates + first).T), mesh.shape, mode="wrap")
        listed = np.argsort(mesh.order)[there]
        zones = np.rint(mesh.listed[0] + candidates / mesh.shape - mesh.listed[listed])
        vectors = candidates @ basis + self._errors[there] - self._errors[mesh.order[0]]
        seen = np.flatnonzero(np.abs(zones).max(axis=1) <= FARTHEST_ZONE)
        seen = seen[np.argsort(np.linalg.norm(vectors[seen], axis=1))]
        self._steps, self._vectors = candidates[seen], vectors[seen]
        self._lengths = np.linalg.norm(self._vectors, axis=1)
        self._turns = np.argsort(np.lexsort((np.linalg.norm(zones[seen] @ reciprocal, axis=1), listed[seen])))
        self._wanted = np.zeros(len(seen), bool)
        for step in (*steps, *-steps):
            self._wanted |= (self._steps == step).all(axis=1)

    def accepts(self, search: Search) -> bool:
        """Return whether Wannier90 arrives at the neighbours of the overlaps, and passes its own tests."""
        shells = list(islice(self._shells(search.kmesh_tol), max(search.search_shells, 0)))
        chosen = [n - 1 for n in search.shell_list] or self._choose(shells, search.kmesh_tol)
        if not chosen or max(chosen) >= len(shells) or not all(len(shells[n]) for n in chosen):
            return False
        members = np.concatenate([shells[n] for n in chosen])
        if len(members) != 2 * len(self._overlaps.stencil.steps) or len(members) > MOST_NEIGHBOURS:
            return False
        return bool(self._wanted[members].all()) and self._holds(
            [shells[n] for n in chosen], search.kmesh_tol
        )

    def find_search(self, given: Search) -> Search | None:
        """Return keywords, as near to the given ones as can be, with which Wannier90 accepts the overlaps."""
        for by_hand in (False, True):
            for tolerance in dict.fromkeys((given.kmesh_tol, *TOLERANCES)):
                used = [n for n, shell in enumerate(self._shells(tolerance), 1) if self._wanted[shell].any()]
                search = Search(tolerance, max([given.search_shells, *used]), tuple(used) if by_hand else ())
                if self.accepts(search):
                    return search
        return None

    def count_shells(self) -> int:
        """Return how many shells Wannier90 must search to reach the longest step of the overlaps."""
        shells = enumerate(self._shells(SHELL_TOLERANCE), 1)
        return max((n for n, shell in shells if self._wanted[shell].any()), default=0)

    @property
    def is_close_call(self) -> bool:
        """Whether the overlaps hold one step, and lack another whose length is all but the same."""
        return bool(((np.diff(self._lengths) < UNRESOLVED) & np.diff(self._wanted)).any())

    def _choose(self, shells: list[np.ndarray], tolerance: float) -> list[int] | None:
        whole = takewhile(len, shells)
        return choose_shells((self._vectors[shell] for shell in whole), tolerance)

    def _shells(self, tolerance: float) -> Iterator[np.ndarray]:
        """Yield the members of each shell; none where Wannier90 fails to find those that it counted.

        It counts with an absolute tolerance around the first that it meets, and collects with a relative one.
        """
        lengths, radius = self._lengths, 0.0
        while (start := int(np.searchsorted(lengths, radius + tolerance, "right"))) < len(lengths):
            near = np.arange(start, np.searchsorted(lengths, lengths[start] + 3 * tolerance, "right"))
            radius, count = np.inf, 0
            for length in lengths[near[np.argsort(self._turns[near])]].tolist():
                if length < radius - tolerance:
                    radius, count = length, 0
                count += abs(length - radius) < tolerance
            members = np.arange(*np.searchsorted(lengths, radius * (1 + tolerance * np.array([-1, 1]))))
            yield members if len(members) == count else members[:0]

    def _holds(self, shells: list[np.ndarray], tolerance: float) -> bool:
        """Return whether every k-point has the same shells as the first, and Σ w b bᵀ = 1."""
        system = np.array([_sum_dyads(self._vectors[shell]) for shell in shells]).T
        weights = np.linalg.lstsq(system, _IDENTITY)[0]
        mesh, errors = self._overlaps.mesh, self._errors
        total = np.zeros((mesh.size, 3, 3))
        for shell, weight in zip(shells, weights, strict=True):
            for member in shell:
                slips = errors[mesh.shifted(self._steps[member])] - errors
                slips -= slips[mesh.order[0]]
                vectors, length = self._vectors[member] + slips, self._lengths[member]
                scatter = np.abs(np.linalg.norm(vectors, axis=1)[:, None] - self._lengths[shell]).max()
                if scatter > tolerance * min(length, 1) or np.abs(slips).max() > SAME_VECTOR:
                    return False
                total += weight * vectors[:, :, None] * vectors[:, None]
        return bool(np.abs(total - np.eye(3)).max() <= tolerance)


def list_steps(basis: np.ndarray, radius: float, most: int = MOST_STEPS) -> np.ndarray:
    """Return the integer steps (n, 3), other than zero, within a radius that shrinks until they are few."""
    widths = np.linalg.norm(np.linalg.inv(basis), axis=0)
    while np.prod(2 * np.floor(radius * widths) + 1) > most:
        radius *= 0.9
    reach = np.floor(radius * widths).astype(int)
    steps = np.indices(2 * reach + 1).reshape(3, -1).T - reach
    return steps[steps.any(axis=1) & (np.linalg.norm(steps @ basis, axis=1) < radius)]


def _is_parallel(first: np.ndarray, second: np.ndarray) -> bool:
    cosines = first @ second.T / np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return bool((1 - np.abs(cosines) < PARALLEL).any())


def _sum_dyads(vectors: np.ndarray) -> np.ndarray:
    """Return the six independent entries of Σ b bᵀ."""
    return (vectors.T @ vectors)[(0, 1, 2, 0, 1, 2), (0, 1, 2, 1, 2, 0)]
