"""The unitary group at each k as a manifold for the minimiser: U(k) → U(k) exp W(k).

A tangent vector holds the upper triangle of the anti-Hermitian W, transformed from k to R. Element
(R, m, n) then mixes function n with function m in cell R, and the Hessian is nearly diagonal: the
mixing costs the squared distance between the two centres.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .functional import Evaluation, SpreadFunctional
from .linalg import adjoint, norms, polar
from .mesh import Mesh
from .threads import for_chunks

# Functions on one site still resist mixing. This share of the mean spread stands in for that.
STIFFNESS_FLOOR = 0.3
# No step turns a function by more than this root-mean-square angle, in radians.
LARGEST_TURN = 0.7
# Along an axis with more points than this an FFT beats a product with the Fourier matrix.
DENSE_TRANSFORM = 64
COUNT = [0]


@dataclass(frozen=True, eq=False)
class GaugePoint:
    """A gauge with the spread's value, gradient and inverse curvatures there."""

    gauge: np.ndarray
    value: float
    centres: np.ndarray
    gradient: np.ndarray
    compliance: np.ndarray


class Rotations:
    """The spread as a function of rotations among the functions.

    With `real`, W(R) is kept real, which is W(−k) = conj W(k), so real functions stay real.
    """

    def __init__(self, functional: SpreadFunctional, size: int, *, real: bool, smooth: bool = False) -> None:
        self.functional, self.size, self.real, self.smooth = functional, size, real, smooth
        self.dtype = functional.dtype
        self.float = np.finfo(self.dtype).dtype
        overlaps = functional.overlaps
        self.mesh, self.weights = overlaps.mesh, np.abs(overlaps.stencil.weights)
        self.rows, self.columns = np.triu_indices(size)
        self.upper, self.lower = self.rows * size + self.columns, self.columns * size + self.rows
        # Each off-diagonal element stands for two, so this scaling keeps the Frobenius metric.
        self.scaling = np.where(self.rows == self.columns, 1, np.sqrt(2)).astype(self.float)
        self.source = np.empty(size * size, int)
        self.source[self.lower] = np.arange(len(self.rows)) + len(self.rows)
        self.source[self.upper] = np.arange(len(self.rows))
        cells = np.indices(self.mesh.shape).reshape(3, -1).T
        angles = 2 * np.pi * cells @ (overlaps.stencil.steps / self.mesh.shape).T
        self.cell_phases = np.hstack([np.cos(angles), np.sin(angles), np.ones((len(cells), 1))]).astype(
            self.float
        )
        self.fourier = _Fourier(self.mesh, self.dtype)
        self.epsilon = float(np.finfo(self.dtype).eps)
        self.noise = 20 * self.epsilon * size * float(self.weights.sum())

    def evaluate(self, gauge: np.ndarray, centres: np.ndarray | None) -> GaugePoint:
        """Return the point at a gauge, on the branch around `centres`."""
        COUNT[0] += 1
        found = self.functional(gauge, centres, smooth=self.smooth)
        gradient = self.to_tangent(adjoint(gauge) @ found.derivative)
        return GaugePoint(gauge, found.value, found.centres, gradient, self.compliance(found))

    def move(self, point: GaugePoint, step: np.ndarray) -> GaugePoint:
        """Return the point that a step leads to."""
        return self.evaluate(rotate(point.gauge, self.to_generators(step)), point.centres)

    def precondition(self, point: GaugePoint, vector: np.ndarray) -> np.ndarray:
        """Divide each element by its estimated curvature."""
        return vector * point.compliance.astype(vector.dtype, copy=False)

    def longest(self, step: np.ndarray) -> float:
        """Return the multiple of a step that turns the functions by `LARGEST_TURN`."""
        return LARGEST_TURN * np.sqrt(self.size).item() / max(float(np.linalg.norm(step)), 1e-30)

    def to_tangent(self, matrices: np.ndarray) -> np.ndarray:
        """Return the tangent vector of the anti-Hermitian part of matrices (nk, n, n)."""
        flat = matrices.reshape(len(matrices), -1)
        packed = flat.take(self.lower, axis=1)
        np.subtract(flat.take(self.upper, axis=1), np.conjugate(packed, out=packed), out=packed)
        packed.view(self.float)[...] *= np.repeat(self.scaling / 2, 2)
        cells = self.fourier.to_cells(packed)
        return cells.real.ravel() if self.real else cells.view(self.float).ravel()

    def to_generators(self, vector: np.ndarray) -> np.ndarray:
        """Return the anti-Hermitian W (nk, n, n) of a tangent vector."""
        cells = vector.astype(self.dtype) if self.real else vector.view(self.dtype)
        packed = self.fourier.to_kpoints(cells.reshape(self.mesh.size, -1))
        packed.view(self.float)[...] *= np.repeat(1 / self.scaling, 2)
        both = np.concatenate([packed, -packed.conj()], axis=1).take(self.source, axis=1)
        both.real[:, :: self.size + 1] = 0
        return both.reshape(-1, self.size, self.size)

    def compliance(self, found: Evaluation) -> np.ndarray:
        """Return 1 / curvature for each element: the curvature is 2 Σ w |z_m exp(−ib·R) − z_n|²."""
        moments = found.moments
        if UNIT[0]:
            moments = moments / np.maximum(np.abs(moments), 1e-9)
        first, second = moments[:, self.rows], moments[:, self.columns]
        cross = -4 * self.weights[:, None] * first * second.conj()
        floor = STIFFNESS_FLOOR * max(abs(found.value) / self.size, self.noise)
        constant = 2 * self.weights @ (np.abs(first) ** 2 + np.abs(second) ** 2) + 2 * floor
        terms = np.vstack([cross.real, cross.imag, constant]).astype(self.float)
        curvature = self.cell_phases @ (terms if self.real else terms.repeat(2, axis=1))
        return np.reciprocal(curvature, out=curvature).ravel()


UNIT = [True]


def rotate(gauge: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """Return U exp W, to second order in W and unitary to rounding."""
    result = np.empty_like(gauge)
    size = generators.shape[-1]
    # The polynomial below misses unitarity by |W|⁶ / 64.
    exact_below = (64 * np.finfo(gauge.dtype).eps) ** (1 / 3)

    def work(k: slice) -> None:
        generator = generators[k]
        square = generator @ generator
        turn = generator * 0.125
        turn.reshape(len(turn), -1)[:, :: size + 1] += 0.5
        turn = square @ turn
        turn += generator
        np.matmul(gauge[k], turn, out=result[k])
        result[k] += gauge[k]
        if norms(square).max() > exact_below:
            result[k] = polar(result[k])

    for_chunks(work, len(gauge), 2 * gauge[0].nbytes)
    return result


class _Fourier:
    """f(R) = mean over k of exp(ik·R) f(k) and its inverse, on arrays (nk, elements)."""

    def __init__(self, mesh: Mesh, dtype: type) -> None:
        self.mesh, self.dtype = mesh, dtype

    @cached_property
    def matrices(self) -> list[np.ndarray]:
        return [
            np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(n) / n + origin)).astype(self.dtype)
            for n, origin in zip(self.mesh.shape, self.mesh.origin, strict=True)
        ]

    def to_cells(self, array: np.ndarray) -> np.ndarray:
        return self._apply(array, [matrix / len(matrix) for matrix in self.matrices])

    def to_kpoints(self, array: np.ndarray) -> np.ndarray:
        return self._apply(array, [np.ascontiguousarray(adjoint(matrix)) for matrix in self.matrices])

    def _apply(self, array: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
        before = 1
        for matrix in matrices:
            if len(matrix) > 1:
                array = matrix @ array.reshape(before, len(matrix), -1)
            before *= len(matrix)
        return array.reshape(before, -1)
