"""The least spread over subspace and gauge together (Damle, Levitt, Lin, arXiv:1801.08572)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..localization.minimize import Minimizer, Progress
from ..localization.objective import Evaluation, SpreadFunctional
from ..localization.rotations import GaugePoint, Rotations, rotate
from ..overlaps import Overlaps
from .subspace import restore, tilts
from .windows import Windows


class RotationsAndTilts(Rotations):
    """A tangent vector is a rotation among the functions followed by a tilt of their subspace."""

    def __init__(
        self,
        functional: SpreadFunctional,
        size: int,
        windows: Windows,
        *,
        smooth: bool,
        sites: Sequence[np.ndarray],
    ) -> None:
        super().__init__(functional, size, smooth=smooth, sites=sites)
        self.windows = windows
        self._norm = functional.overlaps.mesh.size**-0.5

    def project(self, gauge: np.ndarray, found: Evaluation) -> np.ndarray:
        """Return the gradient as a tangent vector."""
        rotation = super().project(gauge, found)
        tilt = tilts(self.windows, gauge, found.derivative) * self._norm
        return np.concatenate([rotation, tilt.view(rotation.dtype).ravel()])

    def move(self, point: GaugePoint, step: np.ndarray) -> GaugePoint:
        """Return the point that a step leads to."""
        gauge, split = point.gauge, point.compliance.size
        tilt = tilts(self.windows, gauge, step[split:].view(gauge.dtype).reshape(gauge.shape) / self._norm)
        moved = rotate(restore(self.windows, gauge + tilt), self.generators(step[:split]))
        return self.evaluate(moved, point.centres)

    def precondition(self, point: GaugePoint, vector: np.ndarray) -> np.ndarray:
        """Divide by the estimated Hessian, for the tilts that of a tilt at one k-point."""
        split = point.compliance.size
        tilt = vector[split:] / float(4 * self.weights.sum())
        return np.concatenate([super().precondition(point, vector[:split]), tilt])


class JointMinimizer(Minimizer):
    """Descends from rectangular gauges, within the outer window and with the frozen states in their span."""

    def __init__(self, overlaps: Overlaps, windows: Windows, progress: Progress | None = None) -> None:
        super().__init__(overlaps, progress=progress)
        self.windows = windows

    def problem(
        self,
        functional: SpreadFunctional,
        size: int,
        *,
        smooth: bool = False,
        sites: list[np.ndarray] | None = None,
    ) -> Rotations:
        """Return the manifold to descend on."""
        return RotationsAndTilts(functional, size, self.windows, smooth=smooth, sites=sites or ())

    def restore(self, gauge: np.ndarray) -> np.ndarray:
        """Return the nearest gauge on that manifold."""
        return restore(self.windows, gauge)
