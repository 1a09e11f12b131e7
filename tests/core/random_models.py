"""Random gapped tight-binding models of each symmetry class, and ways to disguise their overlaps."""

from dataclasses import replace
from itertools import product

import numpy as np

from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.linalg import adjoint, polar, random_matrices
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.stencil import Stencil
from aiida_robustwannier.models import TightBinding


def random_model(seed, square, bands, dimension, hopping=0.6):
    """An insulator with T² = `square`, or without T for 0. Its gap is open for any `hopping` below 1."""
    rng = np.random.default_rng(seed)
    size = 2 * bands
    vectors = np.array(list(product((-1, 0, 1), repeat=dimension)))
    terms = random_matrices(rng, len(vectors), size, size)
    terms += adjoint(terms[::-1])
    positions = rng.random((size, dimension))
    if square:
        spin = np.eye(size) if square == 1 else np.kron(np.eye(bands), [[0, 1], [-1, 0]])
        terms += spin @ terms.conj() @ spin.T
        positions = positions if square == 1 else positions[::2].repeat(2, axis=0)

    def hop(kpoints):
        return np.tensordot(np.exp(2j * np.pi * kpoints @ vectors.T), terms, 1)

    scale = hopping / np.abs(np.linalg.eigvalsh(hop(rng.random((max(4, 4000 // size**2), dimension))))).max()
    onsite = np.diag(np.repeat([-1.0, 1.0], bands))
    cell = 2 * np.eye(dimension) + 0.3 * rng.normal(size=(dimension, dimension))
    return TightBinding(
        lambda k: onsite + scale * hop(k), cell, positions, spinors=square == -1, vectorized=True
    )


def scrambled(overlaps, seed=0):
    """The overlaps in a random gauge at each k."""
    return overlaps.rotated(polar(random_matrices(np.random.default_rng(seed), *overlaps.matrices.shape[1:])))


def rounded(overlaps, decimals=5):
    return replace(overlaps, matrices=overlaps.matrices.round(decimals))


def side_by_side(*parts):
    """Sets of bands on one mesh that do not mix."""
    ends = np.cumsum([part.num_bands for part in parts])
    matrices = np.zeros((*parts[0].matrices.shape[:2], ends[-1], ends[-1]), complex)
    for part, end in zip(parts, ends, strict=True):
        matrices[..., end - part.num_bands : end, end - part.num_bands : end] = part.matrices
    return replace(parts[0], matrices=matrices, energies=None)


def rebased(overlaps, basis):
    """The same bands with the reciprocal axes `basis @ old`: a permutation, or any shear of an even mesh."""
    basis, old = np.array(basis), overlaps.mesh
    mesh = Mesh.regular([old.shape[axis] for axis in np.abs(basis).argmax(axis=1)])
    source = np.ravel_multi_index(
        np.rint(mesh.kpoints @ basis * old.shape).astype(int).T, old.shape, mode="wrap"
    )
    inverse = np.rint(np.linalg.inv(basis)).astype(int)
    cell = inverse.T @ overlaps.cell
    stencil = Stencil.from_steps(cell, mesh.shape, overlaps.stencil.steps @ inverse)
    matrices = np.array([overlaps.along(step @ basis, source) for step in stencil.steps])
    return Overlaps(cell, mesh, stencil, matrices, spinors=overlaps.spinors)


def reality_error(overlaps, gauge):
    """The largest |M(−k, −b) − conj M(k, b)| in a gauge."""
    rotated = overlaps.rotated(gauge)
    return max(
        np.abs(rotated.along(-step, overlaps.mesh.opposite) - links.conj()).max()
        for step, links in zip(overlaps.stencil.steps, rotated.matrices, strict=True)
    )


def with_partner(overlaps):
    """Bands beside their complex conjugates, which together have T² = 1 whatever their topology."""
    conjugates = np.array(
        [overlaps.along(-step, overlaps.mesh.opposite).conj() for step in overlaps.stencil.steps]
    )
    return replace(side_by_side(overlaps, replace(overlaps, matrices=conjugates)), spinors=False)
