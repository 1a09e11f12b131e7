"""Stacks of small Hermitian matrices, kept as their triangles in single precision."""

from __future__ import annotations

import numpy as np

from .linalg import adjoint

# A linear map with up to this many coefficients at each k is applied faster from a table of them.
LARGEST_TABLE = 1000


class Triangle:
    """Packs Hermitian matrices (nk, size, size) into (nk, elements), with the same scalar product."""

    def __init__(self, size: int) -> None:
        rows, columns = np.triu_indices(size)
        self._size, self._kept, self.count = size, rows * size + columns, len(rows)
        self._scales = np.where(rows == columns, 1, np.sqrt(2)).astype(np.float32)
        places = np.empty((size, size), int)
        places[rows, columns] = places[columns, rows] = range(self.count)
        self._places = places.ravel()
        # For the real and the imaginary part of each element.
        signs = np.stack([np.ones((size, size)), np.tri(size).T - np.tri(size)], axis=-1)
        self._factors = (signs / self._scales[places, None]).astype(np.float32).ravel()

    def select(self, matrices: np.ndarray) -> np.ndarray:
        """Return the elements that are kept, as they are."""
        return matrices.reshape(len(matrices), -1).take(self._kept, axis=1)

    def pack(self, matrices: np.ndarray) -> np.ndarray:
        """Return the packed form."""
        return (self.select(matrices) * self._scales).astype(np.complex64, copy=False)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """Return the matrices."""
        parts = packed.take(self._places, axis=1).view(np.float32)
        parts *= self._factors
        return parts.view(np.complex64).reshape(-1, self._size, self._size)


class Embedding:
    """X → V X V† and its adjoint H → V† H V between packed matrices, for V (nk, outer, inner)."""

    def __init__(self, basis: np.ndarray) -> None:
        self.outer, self.inner = map(Triangle, basis.shape[1:])
        self._basis = basis.astype(np.complex64)
        self._duals = np.ascontiguousarray(adjoint(self._basis))
        self._table: np.ndarray | None = None
        if 4 * self.outer.count * self.inner.count <= LARGEST_TABLE:
            units = np.eye(2 * self.inner.count, dtype=np.float32).view(np.complex64)
            self._table = np.stack([self.embed(unit[None]).view(np.float32) for unit in units], axis=1)

    def embed(self, packed: np.ndarray) -> np.ndarray:
        """Return V X V†."""
        if self._table is not None:
            return np.vecmat(packed.view(np.float32), self._table).view(np.complex64)
        return self.outer.pack(self._basis @ self.inner.unpack(packed) @ self._duals)

    def project(self, packed: np.ndarray) -> np.ndarray:
        """Return V† H V."""
        if self._table is not None:
            return np.matvec(self._table, packed.view(np.float32)).view(np.complex64)
        return self.inner.pack(self._duals @ self.outer.unpack(packed) @ self._basis)
