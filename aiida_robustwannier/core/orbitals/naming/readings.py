"""The ways to read each site's functions as harmonics: the best one, and all that are nearly as good."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...shells import element_of
from ..action import Placement
from .harmonics import on_shells, with_spin
from .hypotheses import FAR_FETCHED, Hypothesis, list_hypotheses
from .lifts import Lifts
from .ligands import ligand_orbitals
from .shapes import Fits, find_intertwiners, fit_shapes, measure_moments

# No lift pays more than this for one site, whose functions may be no harmonics at all.
UNEXPLAINED = 0.5
# A hybrid with a fifth of another shell misses by about this. Beyond it, a fit names nothing.
WORST_MISFIT = 0.15
# A rival costs at most this much more than the best: a share of the best one's misfit, and a floor.
DOUBT, FLOOR = 0.5, 0.005
# Tails on the neighbours distort a shape. So other shells are rivals within this, and as much for each Å².
OTHER_SHELLS = 0.02
# The squared dipoles between an s and one p add up to 2/3, and to this if they hardly share a radius.
LEAST_DIPOLE = 0.1
# In Å². No shell has so small a mean r², but the orbitals of a tight-binding model do.
POINTLIKE = 0.05


class Reading(NamedTuple):
    """One account of a site's functions."""

    shells: str
    matrix: np.ndarray
    """(functions, harmonics × spins) ⟨function|harmonic, spin⟩"""


class Verdict(NamedTuple):
    """What can be said of a site. The best comes first in each list."""

    actions: list[np.ndarray]
    """(operations, n, n) How the site's operations act, for each lift that is still in question."""
    readings: list[Reading]
    explained: bool
    """The site is an atom, and the readings fit well."""


class Subject:
    """The first site of an orbit, with its operations."""

    def __init__(self, placement: Placement, lifts: Lifts, index: int, rng: np.random.Generator) -> None:
        self.placement, self.lifts, self.index, self.rng = placement, lifts, index, rng
        self.site = site = placement.sites[index]
        self.operations = np.flatnonzero(placement.images[:, index] == index)
        self.reverses = lifts.reverses[self.operations]
        self.images = lifts.apply(np.eye(placement.gauge.shape[-1])[:, site.functions])
        """(all operations, all functions, n) The site's columns of D."""
        turns = placement.group.rotations[self.operations]
        pure = np.flatnonzero(self.reverses & (turns == np.eye(3)).all(axis=(1, 2)))
        self.reversal = int(pure[0]) if len(pure) else None
        """Which of the site's operations is time reversal alone."""
        self.has_real_orbitals = lifts.spinors or self.reversal is not None
        self.moments = measure_moments(
            placement.moments[:, site.functions, site.functions], placement.overlaps.stencil
        )
        self.radius = float(self.moments.radii.trace().real) / site.size
        self._dipoles = float((np.abs(self.moments.measured[:3]) ** 2).sum()) / site.size
        self._has_shapes = site.atom is not None and np.linalg.eigvalsh(self.moments.radii)[0] > POINTLIKE
        self._fits: dict[int, list[tuple[float, Fits]]] = {}

    def action(self, lift: int) -> np.ndarray:
        """Return (operations, n, n), the matrices of the site's operations."""
        chosen = self.operations
        return self.lifts.phases[lift, chosen, None, None] * self.images[chosen, self.site.functions]

    def cost(self, lift: int) -> float:
        """Return what the site holds against a lift. Off the atoms a shape is no evidence."""
        if not self._has_shapes:
            return 0.0
        return min([UNEXPLAINED, *(cost for cost, _ in self.fits(lift))])

    def margin(self, lift: int) -> float:
        """Return by how much other shells may cost more than the best, and still be rivals."""
        fits = self.fits(lift)
        return self._margin(fits[0][1]) if fits else 0.0

    def fits(self, lift: int) -> list[tuple[float, Fits]]:
        """Return the fits of the hypotheses that could matter, with their costs, the best first."""
        phases = self.lifts.phases[:, self.operations]
        lift = int((np.abs(phases - phases[lift]).max(axis=1) < 1e-2).argmax())
        if lift not in self._fits:
            self._fits[lift] = self._fit(self.action(lift))
        return self._fits[lift]

    def judge(self, lifts: list[int]) -> Verdict:
        """Return the verdict, given the lifts that are in question."""
        actions, readings, explained = [self.action(lift) for lift in lifts], [], self._has_shapes
        for lift in lifts:
            if not (found := self.fits(lift)):
                return Verdict(actions, [], False)
            explained &= bool(found[0][1].misfits[0] < WORST_MISFIT)
            for cost, fits in found:
                if cost <= found[0][0] + self.margin(lift):
                    rivals = fits.matrices[fits.misfits <= (1 + DOUBT) * fits.misfits[0] + FLOOR]
                    readings += [Reading(fits.hypothesis.shells, matrix) for matrix in rivals]
        return Verdict(actions, readings, explained)

    @cached_property
    def _hypotheses(self) -> list[Hypothesis]:
        atoms, site, lifts = self.placement.overlaps.atoms, self.site, self.lifts
        element = None if atoms is None or site.atom is None else element_of(atoms.symbols[site.atom])
        count, odd = divmod(site.size, lifts.spins.shape[-1])
        found = [] if odd else list_hypotheses(count, element, site.shells, self.radius)
        if self._dipoles * count < LEAST_DIPOLE:
            found = [one for one in found if not one.has_dipoles]
        if element is None and lifts.lowest is not None:
            shares = (np.abs(lifts.lowest[site.functions]) ** 2).mean(axis=1)
            if shares.sum() * len(self.placement.sites) > 0.1:  # Only an s has a part in a nodeless state.
                return [one for one in found if "s" in one.shells]
        return found

    def _fit(self, action: np.ndarray) -> list[tuple[float, Fits]]:
        found: list[tuple[float, Fits]] = []
        turns, spins = self.lifts.harmonics[self.operations], self.lifts.spins[self.operations]
        for hypothesis in self._hypotheses:
            least = hypothesis.cost + (0 if hypothesis.has_dipoles else self._dipoles)
            if least > (found[0][0] + self._margin(found[0][1]) if found else UNEXPLAINED):
                continue
            theirs = with_spin(on_shells(turns, hypothesis.shells), spins)
            basis = find_intertwiners(action, theirs, self.reverses, self.rng)
            if basis is not None and (fits := fit_shapes(self.moments, hypothesis, basis, self.rng)):
                fits = self._prefer_ligand_field(fits, action, theirs)
                found.append((hypothesis.cost + float(fits.misfits[0]), fits))
                found.sort(key=lambda pair: pair[0])
        return found

    def _prefer_ligand_field(self, fits: Fits, action: np.ndarray, theirs: np.ndarray) -> Fits:
        """Moments cannot tell dxy from dx2-y2, so part of a d shell is the ligands' t2g or eg if it fits."""
        group, spin = self.placement.group, np.eye(self.lifts.spins.shape[-1])
        if fits.hypothesis[1:] != ("d", "d") or self.site.atom is None:
            return fits
        orbitals = ligand_orbitals(
            group.cell, group.positions - self.site.position, self.site.size // len(spin)
        )
        if orbitals is None:
            return fits
        chosen = with_spin(orbitals, spin)
        basis = find_intertwiners(action, chosen.T @ theirs @ chosen, self.reverses, self.rng)
        narrow = (
            None if basis is None else fit_shapes(self.moments, fits.hypothesis, basis @ chosen.T, self.rng)
        )
        return narrow if narrow and narrow.misfits[0] < fits.misfits[0] + OTHER_SHELLS else fits

    def _margin(self, best: Fits) -> float:
        return DOUBT * float(best.misfits[0]) + OTHER_SHELLS * (1 + self.radius)


def choose_lifts(lifts: Lifts, subjects: list[Subject]) -> list[int]:
    """Return the lift that costs least over all sites, and then those that are nearly as good."""
    totals: dict[int, float] = {}
    limit, on_atoms = np.inf, [subject for subject in subjects if subject.site.atom is not None]
    for lift in np.argsort(lifts.costs, kind="stable").tolist():
        total = lifts.costs[lift]
        for subject in on_atoms:
            if total <= limit:
                total += subject.cost(lift)
        if total < min(totals.values(), default=np.inf):
            margins = [subject.margin(lift) for subject in on_atoms]
            limit = total + min(max([FLOOR, *margins]), 0.75 * FAR_FETCHED)
        totals[lift] = total
    return sorted((lift for lift, total in totals.items() if total <= limit), key=totals.__getitem__)
