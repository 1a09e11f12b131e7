"""From the overlaps of the irreducible k-points to those of the whole mesh (after Koretsune's symWannier)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import UnfoldingError
from ..mesh import Mesh, format_kpoint
from ..numerics.linalg import adjoint, norms
from ..stencil import Stencil
from .gather import Links, Origin
from .sanity import SUSPECT_SINGULAR_VALUE, singular_range
from .wedge import LARGEST_LEAK, Images, Wedge

# An element of M(k, b) − M(k+b, −b)† between exact states. The weakest wrong augmentation seen gave 0.01.
LARGEST_MISMATCH = 5e-4
# A state that leaks adds at most the root of its leak to that. This many times as much is allowed.
MARGIN = 2
PIECE_VALUES = 2**15
FULL_MESH = "compute the overlaps on the whole mesh, without irr_bz"


class _Recipe(NamedTuple):
    """M(k, b) = phase · M(k_i, b₀) d(k_j, h)† for each k, where time reversal conjugates either factor."""

    link: np.ndarray
    """The index of M(k_i, b₀) among all the irreducible ones."""
    reverses_link: np.ndarray
    target: np.ndarray
    """k_j"""
    keeper: np.ndarray
    """h"""
    reverses_keeper: np.ndarray
    phase: np.ndarray


def locate_mesh(wedge: Wedge, mesh: Mesh) -> Images:
    """Return what makes each point of the mesh, in mesh order."""
    images = wedge.locate(mesh.kpoints, mesh.shape)
    if (lost := images.source < 0).any():
        raise UnfoldingError(
            f"no symmetry leads from its k-points to k = {format_kpoint(mesh.kpoints[lost.argmax()])}; give "
            f"pw.x the same {'×'.join(map(str, mesh.shape))} mesh as Wannier90, with the same shift"
        )
    return images


def unfold_links(
    wedge: Wedge, matrices: np.ndarray, steps: np.ndarray, mesh: Mesh, stencil: Stencil, origin: Origin
) -> Links:
    """Return the links of the whole mesh from `matrices[k_i, b]`, whose neighbours are `steps` (nb, 3).

    Each link is made from both its ends, and the two must agree. The states of a cut level get no overlaps.
    """
    images, bands = locate_mesh(wedge, mesh), wedge.num_bands
    reached = wedge.locate(wedge.kpoints[:, None] + steps / mesh.shape, mesh.shape)
    kept = wedge.leaks <= LARGEST_LEAK
    if not (some := kept.any(axis=1)).all():
        raise UnfoldingError(
            f"all bands at k = {format_kpoint(wedge.kpoints[some.argmin()])} are only part of a degenerate "
            "level; compute more bands, or exclude fewer"
        )
    slack = (MARGIN * np.sqrt(wedge.leaks))[images.source]
    given = (matrices * kept[:, None, :, None] * kept[reached.source][:, :, None]).reshape(-1, bands, bands)
    _check_singular_values(given, wedge, origin)
    unfolded = np.empty((len(stencil.steps), mesh.size, bands, bands), complex)
    mismatch = np.empty(unfolded.shape[:2])
    count = max(PIECE_VALUES // bands**2, 1)
    for b, step in enumerate(stencil.steps):
        there = mesh.shifted(step)
        ahead, behind = (
            _Factors(wedge, given, kept, _find_recipe(wedge, mesh, images, reached, steps, way))
            for way in (step, -step)
        )
        for start in range(0, mesh.size, count):
            piece = slice(start, start + count)
            forward, backward = ahead.multiply(piece), adjoint(behind.multiply(there[piece]))
            errors = np.abs(forward - backward)
            errors *= errors > LARGEST_MISMATCH + slack[piece, :, None] + slack[there[piece], None]
            mismatch[b, piece] = errors.max(axis=(1, 2))
            unfolded[b, piece] = (forward + backward) / 2
    if mismatch.any():
        worst = format_kpoint(mesh.kpoints[mismatch.max(axis=0).argmax()])
        raise UnfoldingError(
            f"M(k+b, −b) differs from M(k, b)† on {np.count_nonzero(mismatch)} of {mismatch.size} links, by "
            f"up to {mismatch.max():.2g} at k = {worst}; {origin.remedy}"
        )
    squares = np.stack([norms(unfolded) ** 2] * 2)
    return Links(origin, mesh, stencil, unfolded, squares, np.zeros(squares.shape, int))


def _check_singular_values(matrices: np.ndarray, wedge: Wedge, origin: Origin) -> None:
    # Clipping keeps a huge number from overflowing, and leaves it too large.
    largest = singular_range(matrices.view(float).clip(-9, 9).view(complex), both=False)[1]
    if largest.max() > SUSPECT_SINGULAR_VALUE:
        kpoint = wedge.kpoints[largest.argmax() * len(wedge.kpoints) // len(matrices)]
        raise UnfoldingError(
            f"the overlaps at k = {format_kpoint(kpoint)} have a singular value of {largest.max():.3g}, but "
            f"those of orthonormal states have none above 1; {origin.remedy}"
        )


def _find_recipe(
    wedge: Wedge, mesh: Mesh, images: Images, reached: Images, steps: np.ndarray, step: np.ndarray
) -> _Recipe:
    """With k = g k_i, b = g b₀, k_i + b₀ = a k_j and k + b = c k_j, the operation h = c⁻¹ g a keeps k_j."""
    operations, (i, g), there = wedge.operations, images, mesh.shifted(step)
    vectors = steps / mesh.shape
    turned = vectors @ operations.on_kpoints.swapaxes(1, 2)
    matches = (np.abs(turned - step / mesh.shape) < 1e-9).all(axis=-1)
    if not matches.any(axis=1)[g].all():
        raise UnfoldingError(
            f"the crystal's symmetry turns the step {step.tolist()} of the mesh into one that leads to no "
            f"neighbour; use a mesh with that symmetry, or {FULL_MESH}"
        )
    b = matches.argmax(axis=1)[g]
    j, a, c = reached.source[i, b], reached.operation[i, b], g[there]
    if (twice := j != i[there]).any():
        first, second = (format_kpoint(wedge.kpoints[index[twice.argmax()]]) for index in (j, i[there]))
        raise UnfoldingError(
            f"the k-points {first} and {second} are equivalent, and nothing relates their states; let pw.x "
            f"reduce an automatic mesh that has the crystal's symmetry, or {FULL_MESH}"
        )
    h = operations.quotients[c, operations.products[g, a]]
    sense = np.where(operations.reverses, -1, 1)
    slip = np.einsum("ki,ki->k", wedge.kpoints[j], operations.slips[g, a] - operations.slips[c, h])
    angle = sense[g] * (sense[a] * slip - np.einsum("ki,ki->k", vectors[b], operations.translations[g]))
    phase = np.sign(operations.signs[g, a] * operations.signs[c, h]) * np.exp(2j * np.pi * angle)
    return _Recipe(i * len(steps) + b, operations.reverses[g], j, h, operations.reverses[c], phase)


class _Factors:
    """The matrices of a recipe, which are multiplied a few k-points at a time to save memory."""

    def __init__(self, wedge: Wedge, given: np.ndarray, kept: np.ndarray, recipe: _Recipe) -> None:
        self.given, self.kept, self.recipe = given, kept, recipe
        self.keepers, self.index = wedge.represent(recipe.target, recipe.keeper)

    def multiply(self, points: slice | np.ndarray) -> np.ndarray:
        """Return M(k, b) at some mesh indices."""
        recipe = _Recipe(*(array[points] for array in self.recipe))
        left, right = self.given[recipe.link], self.keepers[self.index[points]]
        np.conjugate(left, out=left, where=recipe.reverses_link[:, None, None])
        np.conjugate(right, out=right, where=~recipe.reverses_keeper[:, None, None])
        right *= (recipe.phase[:, None] * self.kept[recipe.target])[..., None]
        return left @ right.swapaxes(1, 2)
