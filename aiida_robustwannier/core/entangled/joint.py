"""The least spread over subspace and gauge together (Damle, Levitt, Lin, arXiv:1801.08572)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..localization.constraints import Constraint, Manifold
from ..localization.objective import Objective, SpreadFunctional
from ..localization.rotations import GaugePoint, Rotations
from ..numerics.linalg import adjoint, polar
from ..numerics.threads import for_chunks
from .subspace import restore, tilts
from .windows import Windows


class RotationsAndTilts(Rotations):
    """A tangent vector is a rotation among the functions followed by a tilt of their subspace."""

    def __init__(
        self,
        functional: SpreadFunctional,
        objective: Objective,
        size: int,
        sites: Sequence[np.ndarray],
        windows: Windows,
    ) -> None:
        super().__init__(functional, objective, size, sites)
        self.windows = windows
        self._norm = functional.overlaps.mesh.size**-0.5

    def to_vector(self, gauge: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return the tangent vector nearest to a change dU of the gauge."""
        inside = np.empty((len(gauge), self.size, self.size), gauge.dtype)
        tilt = np.empty_like(gauge)

        def work(k: slice) -> None:
            np.matmul(adjoint(gauge[k]), change[k], out=inside[k])
            np.multiply(tilts(self.windows.at(k), gauge[k], change[k], inside[k]), self._norm, out=tilt[k])

        for_chunks(work, len(gauge), 2 * gauge[0].nbytes)
        rotation = self.from_mixing(inside)
        return np.concatenate([rotation, tilt.view(rotation.dtype).ravel()])

    def to_change(self, gauge: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Return the change dU that a tangent vector makes to first order."""
        rotation, tilt = self._split(gauge, vector)
        return super().to_change(gauge, rotation) + tilts(self.windows, gauge, tilt)

    def follow(self, gauge: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return the gauge that a step leads to."""
        rotation, tilt = self._split(gauge, step)
        generators, result = self.generators(rotation), np.empty_like(gauge)

        def work(k: slice) -> None:
            # A tilt spares the frozen states exactly, and so does any mixing of the columns after it.
            tilted = gauge[k] + tilts(self.windows.at(k), gauge[k], tilt[k])
            result[k] = polar(tilted + tilted @ generators[k])

        for_chunks(work, len(gauge), 2 * gauge[0].nbytes)
        return result

    def precondition(self, point: GaugePoint, vector: np.ndarray) -> np.ndarray:
        """Divide by the estimated Hessian, for the tilts that of a tilt at one k-point."""
        split = point.compliance.size
        tilt = vector[split:] * float(0.25 / self.weights.sum())
        return np.concatenate([super().precondition(point, vector[:split]), tilt])

    def _split(self, gauge: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rotation, tilt = np.split(vector, [-2 * gauge.size])
        return rotation, (tilt * (1 / self._norm)).view(gauge.dtype).reshape(gauge.shape)


class WithinWindows(Constraint):
    """Allows rectangular gauges within the outer window that have the frozen states in their span."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows

    def manifold(
        self, functional: SpreadFunctional, objective: Objective, size: int, sites: Sequence[np.ndarray] = ()
    ) -> Manifold:
        """Return what the minimiser descends on."""
        return RotationsAndTilts(functional, objective, size, sites, self.windows)

    def restore(self, gauge: np.ndarray) -> np.ndarray:
        """Return the nearest allowed gauge."""
        return restore(self.windows, gauge)
