"""The gauges among which the minimiser may move: all of them, the real ones, or those a projector keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import count, cycle, permutations
from typing import Protocol

import numpy as np

from ..construction.frame import construct
from ..numerics.lbfgs import Problem
from ..numerics.linalg import adjoint, polar
from ..overlaps import Overlaps
from ..result import Construction
from ..symmetry.time_reversal import TimeReversal
from .objective import Objective, SpreadFunctional
from .rotations import COMPLEX, REAL, GaugePoint, Rotations

# The size, in radians, of the turn that takes a symmetric start off its saddle.
NUDGE = 0.03


class Manifold(Problem[GaugePoint], Protocol):
    """An objective on the gauges that a constraint allows."""

    def evaluate(self, gauge: np.ndarray, centres: np.ndarray | None) -> GaugePoint:
        """Return the point at a gauge, on the branch around `centres`."""


class Constraint:
    """Allows every unitary gauge. A subclass allows fewer, or rectangular ones."""

    numbers = COMPLEX
    allows_moves = True
    """A gauge stays allowed when one function moves by a lattice vector."""

    def manifold(
        self, functional: SpreadFunctional, objective: Objective, size: int, sites: Sequence[np.ndarray] = ()
    ) -> Manifold:
        """Return what the minimiser descends on."""
        return Rotations(functional, objective, size, sites, self.numbers)

    def restore(self, gauge: np.ndarray) -> np.ndarray:
        """Return the nearest allowed gauge."""
        return polar(gauge)

    def constructions(self, overlaps: Overlaps, rng: np.random.Generator) -> Iterator[Construction]:
        """Yield the plain construction, then others from random k-points with the axes in random order."""
        yield construct(overlaps, rng)
        for attempt in count(1):
            axes, start = rng.permutation(3).tolist(), int(rng.integers(overlaps.mesh.size))
            yield construct(overlaps, rng, axes=axes, start=start, homotopy=attempt % 4 == 3)

    def shake(self, frame: np.ndarray, rng: np.random.Generator, *, hard: bool) -> np.ndarray:
        """Turn a frame by one random matrix at every k: slightly, or with `hard` by any angle."""
        size = frame.shape[-1]
        noise = self.numbers.draw(rng, size)
        turn = noise if hard else np.eye(size) + NUDGE * (noise - adjoint(noise)) / np.sqrt(size)
        return (frame.reshape(-1, size) @ polar(turn)).reshape(frame.shape)


UNCONSTRAINED = Constraint()


class RealFunctions(Constraint):
    """Starts from real functions and mixes them with real coefficients only."""

    numbers = REAL

    def __init__(self, time_reversal: TimeReversal) -> None:
        self.time_reversal = time_reversal

    def constructions(self, overlaps: Overlaps, rng: np.random.Generator) -> Iterator[Construction]:
        """Yield real constructions, with the axes in every order."""
        from ..construction.real_frame import construct_real

        for axes in cycle(permutations((2, 1, 0))):
            yield construct_real(overlaps, self.time_reversal, rng, axes=axes)


class Projected(Constraint, ABC):
    """Allows those gauges of another constraint that two projectors keep, as a symmetry does."""

    allows_moves = False

    def __init__(self, within: Constraint = UNCONSTRAINED) -> None:
        self.within, self.numbers = within, within.numbers

    @abstractmethod
    def project_gauge(self, gauge: np.ndarray) -> np.ndarray:
        """Return the allowed part of a gauge (nk, bands, n). It need not be orthonormal."""

    @abstractmethod
    def project_change(self, gauge: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return the allowed part of a change dU (nk, bands, n) of a gauge, by an orthogonal projection."""

    def manifold(
        self, functional: SpreadFunctional, objective: Objective, size: int, sites: Sequence[np.ndarray] = ()
    ) -> Manifold:
        """Return what the minimiser descends on."""
        whole = self.within.manifold(functional, objective, size, sites)
        assert isinstance(whole, Rotations), "two projections must be written as one"
        return _Submanifold(whole, self)

    def restore(self, gauge: np.ndarray) -> np.ndarray:
        """Return the nearest allowed gauge."""
        return self.within.restore(self.project_gauge(gauge).astype(gauge.dtype))

    def constructions(self, overlaps: Overlaps, rng: np.random.Generator) -> Iterator[Construction]:
        """Yield the frames to project. Where they can have no allowed part, a subclass gives its own."""
        return self.within.constructions(overlaps, rng)


class _Submanifold:
    def __init__(self, whole: Rotations, constraint: Projected) -> None:
        self.whole, self.constraint, self.noise = whole, constraint, whole.noise

    def evaluate(self, gauge: np.ndarray, centres: np.ndarray | None) -> GaugePoint:
        point = self.whole.evaluate(gauge, centres)
        return point._replace(gradient=self._project(gauge, point.gradient))

    def move(self, point: GaugePoint, step: np.ndarray) -> GaugePoint:
        return self.evaluate(self.constraint.restore(self.whole.follow(point.gauge, step)), point.centres)

    def precondition(self, point: GaugePoint, vector: np.ndarray) -> np.ndarray:
        return self._project(point.gauge, self.whole.precondition(point, vector))

    def longest(self, step: np.ndarray) -> float:
        return self.whole.longest(step)

    def _project(self, gauge: np.ndarray, vector: np.ndarray) -> np.ndarray:
        change = self.whole.to_change(gauge, vector.astype(gauge.real.dtype, copy=False))
        return self.whole.to_vector(gauge, self.constraint.project_change(gauge, change).astype(gauge.dtype))
