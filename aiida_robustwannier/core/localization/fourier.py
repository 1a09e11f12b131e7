"""The transform between the k-mesh and the cells R of the supercell."""

from __future__ import annotations

from math import prod

import numpy as np

from ..mesh import Mesh

# Along an axis with up to this many points, a product with the Fourier matrix beats an FFT.
DENSE_UP_TO = 64


class Fourier:
    """f(R) = mean over k of exp(ik·R) f(k), and its inverse, on arrays (nk, elements) of one precision."""

    def __init__(self, mesh: Mesh, dtype: type) -> None:
        self.shape = mesh.shape
        self._axes = [(axis, n) for axis, n in enumerate(mesh.shape) if n > 1]
        self._twists = {
            axis: np.exp(2j * np.pi * np.arange(n) * mesh.origin[axis]).astype(dtype)[:, None]
            for axis, n in self._axes
        }
        self._matrices = {
            axis: self._twists[axis] * np.exp(2j * np.pi * np.outer(range(n), range(n)) / n).astype(dtype)
            for axis, n in self._axes
            if n <= DENSE_UP_TO
        }

    def to_cells(self, array: np.ndarray) -> np.ndarray:
        """Transform from k to R."""
        for axis, n in self._axes:
            lines = array.reshape(prod(self.shape[:axis]), n, -1)
            if axis in self._matrices:
                array = (self._matrices[axis] / n) @ lines
            else:
                array = np.fft.ifft(lines, axis=1) * self._twists[axis]
        return array.reshape(prod(self.shape), -1)

    def to_kpoints(self, array: np.ndarray) -> np.ndarray:
        """Transform from R to k."""
        for axis, n in self._axes:
            lines = array.reshape(prod(self.shape[:axis]), n, -1)
            if axis in self._matrices:
                array = self._matrices[axis].conj().T @ lines
            else:
                array = np.fft.fft(lines * self._twists[axis].conj(), axis=1)
        return array.reshape(prod(self.shape), -1)
