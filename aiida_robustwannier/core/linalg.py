"""Linear algebra on stacks of small matrices. Leading axes are batch axes throughout."""

from __future__ import annotations

import numpy as np


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transposes."""
    return matrices.conj().swapaxes(-1, -2)


def polar(matrices: np.ndarray) -> np.ndarray:
    """Return the nearest matrices with orthonormal columns (Löwdin's orthonormalisation)."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def from_eigenbasis(vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return V diag(values) V†."""
    return (vectors * values[..., None, :]) @ adjoint(vectors)


def eig_unitary(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenphases, in (−π, π], and orthonormal eigenvectors of unitary matrices.

    `eig` loses orthogonality at degeneracies and SciPy's Schur form is slow to import and to batch.
    The Cayley transform is Hermitian with the same eigenvectors, and well conditioned once the
    matrix is turned so that −1 lies in a wide gap of its spectrum.
    """
    # The Hermitian part gives the phases up to their signs, which is enough to find a gap.
    angles = np.arccos(np.clip(np.linalg.eigvalsh(unitaries + adjoint(unitaries)) / 2, -1, 1))
    cut, _ = widest_gap(np.concatenate([angles, -angles], axis=-1))
    identity = np.eye(unitaries.shape[-1])
    turned = -np.exp(-1j * cut)[..., None, None] * unitaries
    cayley = 1j * np.linalg.solve(identity + turned, identity - turned)
    tangents, vectors = np.linalg.eigh((cayley + adjoint(cayley)) / 2)
    return wrap(2 * np.arctan(tangents) + cut[..., None] + np.pi), vectors


def widest_gap(phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle and the width of the widest gap on the circle between the phases (..., n)."""
    ordered = np.sort(wrap(phases), axis=-1)
    gaps = np.diff(ordered, append=ordered[..., :1] + 2 * np.pi, axis=-1)
    start = np.take_along_axis(ordered, gaps.argmax(axis=-1)[..., None], axis=-1)[..., 0]
    width = gaps.max(axis=-1)
    return wrap(start + width / 2), width


def wrap(phases: np.ndarray) -> np.ndarray:
    """Return the phases moved into [−π, π]."""
    return phases - 2 * np.pi * np.rint(phases / (2 * np.pi))
