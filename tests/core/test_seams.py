"""Objectives and constraints that the package does not know, given to it from outside."""

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from aiida_robustwannier.core.construction.frame import construct
from aiida_robustwannier.core.entangled.joint import WithinWindows
from aiida_robustwannier.core.entangled.windows import Windows
from aiida_robustwannier.core.groups import select_bands
from aiida_robustwannier.core.localization.constraints import Constraint, Projected
from aiida_robustwannier.core.localization.isolated import localize
from aiida_robustwannier.core.localization.minimize import Minimizer
from aiida_robustwannier.core.localization.objective import SPREAD, Objective, SpreadFunctional, Terms
from aiida_robustwannier.core.localization.rotations import Rotations
from aiida_robustwannier.core.localization.search import search
from aiida_robustwannier.core.result import Construction
from aiida_robustwannier.models import TightBinding
from tests.core.test_gradient import assert_gradient

TARGET = np.array([0.3, 0.2, 0.0])


class PulledCentres(Objective):
    """Ω + 5 Σ |r_n − TARGET|², to the nearest image."""

    def __call__(self, at):
        cell, stencil = at.overlaps.cell, at.overlaps.stencil
        offsets = (((at.centres - TARGET) @ np.linalg.inv(cell) + 0.5) % 1 - 0.5) @ cell
        pull = 10j * stencil.weights[:, None] * (stencil.vectors @ offsets.T) / at.diagonals
        return Terms(at.spread.value + 5 * (offsets**2).sum(), at.spread.factors + pull)


class LowFirstFunction(Objective):
    """Ω + 0.5 ⟨w_1|H|w_1⟩, which needs the gauge itself."""

    def __call__(self, at):
        direct = np.zeros_like(at.gauge)
        direct[..., 0] = at.overlaps.energies * at.gauge[..., 0]
        return Terms(at.spread.value + 0.5 * first_energy(at.overlaps, at.gauge), at.spread.factors, direct)


class Masked(Projected):
    """Only the elements U_mn in a mask may differ from zero."""

    def __init__(self, mask, *within):
        super().__init__(*within)
        self.mask = mask

    def project_gauge(self, gauge):
        return gauge * self.mask

    def project_change(self, gauge, change):
        return change * self.mask

    def constructions(self, overlaps, rng):
        while True:
            phases = [construct(select_bands(overlaps, slice(n, n + 1)), rng).frame for n in range(2)]
            yield Construction(np.concatenate(phases, axis=-1) * np.eye(2), [])


def first_energy(overlaps, gauge):
    return (overlaps.energies * np.abs(gauge[..., 0]) ** 2).sum(axis=1).mean(dtype=float)


def separate_bands(bands):
    """A sheet with four orbitals near the origin, and a gap above each band."""
    rng = np.random.default_rng(0)
    hoppings = 0.15 * rng.normal(size=(3, 4, 4, 2)) @ (1, 1j)

    def hamiltonian(k):
        half = np.tensordot(np.exp(2j * np.pi * np.array([0, *k])), hoppings, 1)
        return np.diag([0.0, 2, 4, 6]) + half + half.conj().T

    return TightBinding(hamiltonian, 4 * np.eye(2), 0.3 * rng.random((4, 2)), bands).overlaps((6, 6))


def run(overlaps, **parts):
    return localize(overlaps, Options(), np.random.default_rng(0), **parts)


@pytest.mark.parametrize("objective", [PulledCentres(), LowFirstFunction()])
def test_the_derivatives_of_an_objective_reach_the_gradient(objective):
    overlaps, rng = separate_bands(2), np.random.default_rng(0)
    manifold = Rotations(SpreadFunctional(overlaps), objective, 2)
    assert_gradient(manifold, manifold.evaluate(construct(overlaps, rng).frame, None), rng)


def test_a_penalty_on_the_centres_moves_them_at_the_cost_of_spread():
    overlaps = separate_bands(2)
    free, pulled = run(overlaps).report, run(overlaps, objective=PulledCentres()).report
    assert pulled.converged and pulled.spread > 1.05 * free.spread
    before, after = (r.spread + 5 * ((r.centres - TARGET) ** 2).sum() for r in (free, pulled))
    assert after < 0.95 * before


def test_minima_are_ranked_by_the_objective_and_not_by_the_spread():
    class Toll(Objective):
        """Ω, but with a toll on the gauges in which the first function is the higher."""

        def __call__(self, at):
            toll = first_energy(at.overlaps, at.gauge) > at.overlaps.energies.mean()
            return Terms(at.spread.value + toll, at.spread.factors)

    class Unshaken(Constraint):
        def shake(self, frame, rng, *, hard):
            return frame

    overlaps = separate_bands(2)
    free = run(overlaps)
    order = [0, 1] if first_energy(overlaps, free.gauge) > overlaps.energies.mean() else [1, 0]
    starts = (Construction(free.gauge[..., columns], []) for columns in (order, order[::-1]))
    best = search(Minimizer(overlaps, Toll(), Unshaken()), starts, np.random.default_rng(0))
    assert first_energy(overlaps, best.minimum.gauge) < overlaps.energies.mean()


def test_a_constraint_that_keeps_bands_apart_gives_the_functions_of_each_band():
    overlaps = separate_bands(2)
    alone = [wannierize(select_bands(overlaps, slice(n, n + 1))).report.spread for n in range(2)]
    result = run(overlaps, constraint=Masked(np.eye(2)))
    assert result.report.converged and result.report.spreads == pytest.approx(alone, rel=1e-5)
    assert np.abs(result.gauge[:, 0, 1]).max() < 1e-12
    assert run(overlaps).report.spread < 0.9 * sum(alone)


def test_a_projector_also_acts_on_the_subspace_of_entangled_bands():
    overlaps = separate_bands(4)
    start = np.eye(4, 2) @ wannierize(select_bands(overlaps, slice(2))).gauge
    everything, three = np.ones((36, 4), bool), np.tile(np.arange(4) < 3, (36, 1))
    wide, narrow = (WithinWindows(Windows(outer, ~everything)) for outer in (everything, three))
    free, windowed, masked = (
        Minimizer(overlaps, SPREAD, constraint).descend(start)
        for constraint in (wide, narrow, Masked(three[..., None], wide))
    )
    assert masked.converged and masked.spread == pytest.approx(windowed.spread, rel=1e-3)
    assert free.spread < 0.9 * masked.spread
