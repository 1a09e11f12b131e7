"""Linear algebra on stacks of small matrices. Leading axes are batch axes throughout."""

from __future__ import annotations

import numpy as np

# The iteration for the polar factor converges, cubically, where |1 − σ²| is below this for all σ.
POLAR_REACH = 1.2
# That many sweeps settle singular values down to about 0.1.
POLAR_SWEEPS = 7
# That many complex numbers stay in the processor's cache.
CACHED_NUMBERS = 2**15
# A smaller pivot is raised to this, which changes the matrix as little and bounds the rounding.
SMALLEST_PIVOT = 1e-8
# arctan(t) / t in powers of t², from the highest, to 2e-8 for |t| ≤ 1 (Abramowitz and Stegun, 4.4.49).
ARCTANGENT = (
    0.0028662257,
    -0.0161657367,
    0.0429096138,
    -0.07528964,
    0.1065626393,
    -0.1420889944,
    0.1999355085,
    -0.3333314528,
    1.0,
)


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transposes."""
    return matrices.conj().swapaxes(-1, -2)


def polar(matrices: np.ndarray) -> np.ndarray:
    """Return the nearest matrices with orthonormal columns (Löwdin's orthonormalisation).

    Overlaps and gauges are close to that already, and for those a few matrix products are several
    times faster than the singular value decomposition, which takes the rest.
    """
    given = matrices.reshape(-1, *matrices.shape[-2:])
    identity = np.eye(given.shape[-1], dtype=given.dtype)
    enough = (50 * np.finfo(given.dtype).eps) ** (1 / 3)
    result, pending, current = given, np.arange(len(given)), given
    for sweep in range(POLAR_SWEEPS):
        defect = adjoint(current) @ current
        np.subtract(identity, defect, out=defect)
        # Close to the end a step of second order is enough, and saves a product.
        if (error := norms(defect)).max(initial=0) < enough**1.5:
            series = 0.5 * defect
        else:
            series = defect @ defect
            error = np.sqrt(norms(series))
            series *= 0.375
            series += 0.5 * defect
        series += identity
        current = current @ series
        if sweep:
            result[pending] = current
        else:
            result = current
            if (wild := ~(error < POLAR_REACH)).any():
                result[wild], error[wild] = _polar_by_svd(given[wild]), 0
        if not (unsettled := error > enough).any():
            break
        current, pending = current[unsettled], pending[unsettled]
    else:
        result[pending] = _polar_by_svd(given[pending])
    return result.reshape(matrices.shape)


def _polar_by_svd(matrices: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def norms(matrices: np.ndarray) -> np.ndarray:
    """Return the Frobenius norms."""
    flat = np.ascontiguousarray(matrices).reshape(
        *matrices.shape[:-2], matrices.shape[-2] * matrices.shape[-1]
    )
    parts = flat.view(flat.real.dtype)
    return np.sqrt(np.einsum("...i,...i->...", parts, parts))


def random_matrices(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Return complex Gaussian entries of unit variance."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def from_eigenbasis(vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return V diag(values) V†."""
    return (vectors * values[..., None, :]) @ adjoint(vectors)


def count_below(matrices: np.ndarray, level: float) -> np.ndarray:
    """Return how many eigenvalues of Hermitian matrices (count, n, n) lie below a level.

    By Sylvester's law as many pivots of H − level are negative, and those cost far less than the eigenvalues.
    """
    size, counts = matrices.shape[-1], []
    for part in np.array_split(matrices, 1 + matrices.size // CACHED_NUMBERS):
        rest = np.array(part.transpose(1, 2, 0), order="C")
        pivots = np.empty((size, len(part)))
        for row in range(size):
            pivot = rest[row, row].real - level
            pivots[row] = np.where(np.abs(pivot) < SMALLEST_PIVOT, SMALLEST_PIVOT, pivot)
            beside = rest[row, row + 1 :]
            rest[row + 1 :, row + 1 :] -= (beside.conj() * (1 / pivots[row]))[:, None] * beside
        counts.append((pivots < 0).sum(axis=0))
    return np.concatenate(counts)


def eig_unitary(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenphases, in (−π, π], and orthonormal eigenvectors of unitary matrices.

    `eig` loses orthogonality at degeneracies and SciPy's Schur form is slow to import and to batch.
    The Cayley transform is Hermitian with the same eigenvectors, and well conditioned once the
    matrix is turned so that −1 lies in a wide gap of its spectrum.
    """
    # The Hermitian part gives the phases up to their signs, which is enough to find a gap.
    sizes = np.arccos(np.clip(np.linalg.eigvalsh(unitaries + adjoint(unitaries)) / 2, -1, 1))
    cut, _ = widest_gap(np.concatenate([sizes, -sizes], axis=-1))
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


def angles(numbers: np.ndarray) -> np.ndarray:
    """Return the phases of complex numbers, fastest in single precision and where most lie near zero.

    NumPy's arctangent takes one number at a time on most processors, and a polynomial takes many.
    """
    if numbers.dtype != np.complex64:
        return np.angle(numbers)
    real, imaginary = numbers.real.copy(), numbers.imag.copy()
    far = np.flatnonzero(np.abs(imaginary) >= real)
    real.put(far, np.inf)
    tangents = imaginary / real
    squares, phases = tangents * tangents, np.full_like(tangents, ARCTANGENT[0])
    for coefficient in ARCTANGENT[1:]:
        phases *= squares
        phases += coefficient
    phases *= tangents
    phases.put(far, np.angle(numbers.take(far)))
    return phases


def wrap(phases: np.ndarray) -> np.ndarray:
    """Return the phases moved into [−π, π]."""
    return phases - 2 * np.pi * np.rint(phases / (2 * np.pi))
