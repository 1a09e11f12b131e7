"""The fit of harmonics to one site's functions, by their dipoles and quadrupoles.

A fit is a matrix V = ⟨function|harmonic, spin⟩ with orthonormal rows that commutes with the site's
operations, and for which V ⟨Y|n|Y'⟩ V† and V ⟨Y|n n|Y'⟩ V† are the measured moments, but for radial factors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.linalg import adjoint, from_eigenbasis, random_matrices
from ...stencil import Stencil
from .harmonics import members, multipoles, with_spin
from .hypotheses import Hypothesis

# What the moments leave open keeps its random start, and so shows as a disagreement between the fits.
STARTS = 12
# Steps of a power iteration, which sets the relative signs that a descent cannot change.
SMOOTHING = 24
MOST_STEPS, SETTLED = 60, 1e-4
# A shell that is to be complete has at least this share of itself among the functions.
FILLED = 0.7
# Between different shells a fit starts from these radial factors.
FIRST_DIPOLE, FIRST_QUADRUPOLE = 0.8, 0.0


class Moments(NamedTuple):
    """Three dipoles and the quadrupoles that the stencil sees, without their radial size."""

    measured: np.ndarray
    """(components, functions, functions)"""
    ideal: np.ndarray
    """(components, 16, 16) The same for the harmonics."""
    radii: np.ndarray
    """(functions, functions) r², in Å²."""


class Fits(NamedTuple):
    """The ends of several starts under one hypothesis, the best first."""

    hypothesis: Hypothesis
    matrices: np.ndarray
    """(fits, functions, harmonics × spins)"""
    misfits: np.ndarray
    """(fits,) The squared error of the moments, for each function."""


def measure_moments(blocks: np.ndarray, stencil: Stencil) -> Moments:
    """Return the moments in a site's blocks (nb, n, n) of exp(−ib·r)."""
    lengths = np.linalg.norm(stencil.vectors, axis=1)
    directions = stencil.vectors / lengths[:, None]
    squares = (2 * np.eye(blocks.shape[-1]) - blocks - adjoint(blocks)) / lengths[:, None, None] ** 2
    dyads = (directions[:, :, None] * directions[:, None]).reshape(-1, 9)
    tensor = np.tensordot(np.linalg.pinv(dyads, rcond=0.03), squares, 1)
    radii = tensor[::4].sum(axis=0)
    sizes, seen = np.linalg.svd(dyads - np.eye(3).ravel() / 3, full_matrices=False)[1:]
    seen = seen[sizes > 0.1 * sizes[0]]
    values, vectors = np.linalg.eigh(radii)
    root, fourth_root = (from_eigenbasis(vectors, values.clip(1e-3) ** power) for power in (-0.5, -0.25))
    dipoles = fourth_root @ np.tensordot(stencil.fit, 0.5j * (blocks - adjoint(blocks)), 1) @ fourth_root
    quadrupoles = root @ np.tensordot(seen, tensor, 1) @ root
    odd, even = multipoles()
    ideal = np.concatenate([odd, np.tensordot(seen.reshape(-1, 3, 3), even)])
    return Moments(np.concatenate([dipoles, quadrupoles]), ideal, radii)


def find_intertwiners(
    left: np.ndarray, right: np.ndarray, reverses: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Return a basis (count, n, N), over the reals, of the V with left V = V right for each operation.

    It is None where no such V has independent rows.
    """

    def average(count: int) -> np.ndarray:
        trials = random_matrices(rng, count, left.shape[-1], right.shape[-1])
        total = np.zeros_like(trials)
        for chosen, given in ((~reverses, trials), (reverses, trials.conj())):
            halves = np.tensordot(given, right[chosen].conj(), axes=(2, 2))
            total += np.tensordot(halves, left[chosen], axes=((2, 1), (0, 2))).swapaxes(1, 2)
        return total / len(left)

    ours, theirs = (np.trace(side[~reverses], axis1=1, axis2=2) for side in (left, right))
    count = round(2 * float(np.vdot(ours, theirs).real) / len(left))
    if count < 1:
        return None
    # Half as many again keep the noise of the operations out of the span.
    flat = np.ascontiguousarray(average(count + count // 2 + 2)).view(float)
    flat = flat.reshape(len(flat), -1)
    values, vectors = np.linalg.eigh(flat @ flat.T)
    basis = ((vectors[:, -count:] / np.sqrt(values[-count:])).T @ flat).view(complex)
    basis = basis.reshape(count, left.shape[-1], -1)
    sizes = np.linalg.svd(np.tensordot(rng.standard_normal((8, count)), basis, 1), compute_uv=False)
    return basis if sizes[:, -1].max() > 0.02 else None


def fit_shapes(
    moments: Moments, hypothesis: Hypothesis, basis: np.ndarray, rng: np.random.Generator
) -> Fits | None:
    """Return the fits within a basis of intertwiners, or None if none fills the complete shells."""
    model = _Model(moments, hypothesis.shells, basis)
    matrices = model.start(rng)
    misfits, pull = model.compare(matrices)
    for _ in range(MOST_STEPS):
        matrices, before = model.nearest(matrices + model.step * pull), misfits
        misfits, pull = model.compare(matrices)
        if np.abs(before - misfits).max() < SETTLED:
            break
    shares = (np.abs(matrices) ** 2).sum(axis=1) @ model.owners / model.owners.sum(axis=0)
    if hypothesis.partial:
        shares[:, hypothesis.shells.rindex(hypothesis.partial)] = 1
    order = [fit for fit in np.argsort(misfits) if shares[fit].min() > FILLED]
    return Fits(hypothesis, matrices[order], misfits[order]) if order else None


class _Model:
    """The moments of some shells, with a free radial factor between each two."""

    def __init__(self, moments: Moments, shells: str, basis: np.ndarray) -> None:
        harmonics, self.measured, self.shape = members(shells), moments.measured, basis.shape[1:]
        spin = np.eye(basis.shape[-1] // len(harmonics))
        self.ideal = with_spin(moments.ideal[:, harmonics[:, None], harmonics], spin)
        self.owners = np.eye(len(shells)).repeat(
            [len(spin) * len(members(shell)) for shell in shells], axis=0
        )
        self.within = self.owners @ self.owners.T > 0
        self.basis = basis.reshape(len(basis), -1).view(float)
        squares = ((x @ x).sum(axis=0) for x in (self.measured, self.ideal * self.within))
        self.step = 0.7 / max(0.05, *(np.linalg.eigvalsh(square)[-1] for square in squares))

    def start(self, rng: np.random.Generator) -> np.ndarray:
        """Return random fits, from raw ones to some that are drawn towards the best signs."""
        matrices = self._expand(rng.standard_normal((STARTS, len(self.basis))))
        between = np.where(np.arange(len(self.ideal)) < 3, FIRST_DIPOLE, FIRST_QUADRUPOLE)[:, None, None]
        ideal = self.ideal * np.where(self.within, 1, between)
        for step in range(SMOOTHING if len(self.basis) > 1 else 0):
            rest = matrices[1 + step * (STARTS - 1) // SMOOTHING :]
            rest += self.step * self._project((self.measured @ rest[:, None] @ ideal).sum(axis=1))
        return self.nearest(matrices)

    def compare(self, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the misfits, and the direction in which they fall."""
        stack, seen = matrices[:, None], (adjoint(matrices) @ matrices)[:, None]
        target, present = adjoint(stack) @ self.measured @ stack, seen @ self.ideal @ seen
        matched, norms = (self._by_shells((x * self.ideal).sum(axis=1).real) for x in (target, present))
        factors = self.owners @ (matched / (norms + 1e-3)).clip(-1, 1) @ self.owners.T
        halves = stack @ (self.ideal * np.where(self.within, 1, factors)[:, None])
        errors = self.measured - halves @ adjoint(stack)
        return (np.abs(errors) ** 2).sum(axis=(1, 2, 3)) / self.shape[0], (errors @ halves).sum(axis=1)

    def nearest(self, matrices: np.ndarray) -> np.ndarray:
        """Return the nearest intertwiners with orthonormal rows."""
        left, _, right = np.linalg.svd(self._project(matrices), full_matrices=False)
        return left @ right

    def _by_shells(self, values: np.ndarray) -> np.ndarray:
        return self.owners.T @ values @ self.owners

    def _project(self, matrices: np.ndarray) -> np.ndarray:
        return self._expand(matrices.reshape(len(matrices), -1).view(float) @ self.basis.T)

    def _expand(self, coefficients: np.ndarray) -> np.ndarray:
        return (coefficients @ self.basis).view(complex).reshape(-1, *self.shape)
