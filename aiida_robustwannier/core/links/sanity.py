"""Checks that overlaps can be those of orthonormal states, and that the bands look isolated."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh import format_kpoint
from ..numerics.linalg import adjoint
from ..stencil import Stencil
from .damage import LARGEST_SINGULAR_VALUE, check_matrices
from .gather import Links

# Ultrasoft and PAW overlaps seldom pass one by more than this.
SUSPECT_SINGULAR_VALUE = 1.05
# A state that keeps less than 1 % of its weight from one k-point to the next has left the group.
SMALL_SINGULAR_VALUE = 0.1
# ‖M(k, b) − M(k+b, −b)†‖ is rounding in plane-wave codes, and about one for a misplaced or transposed block.
LARGEST_MISMATCH = 0.1
SUSPECT_MISMATCH = 0.01
# Beyond so many bands these two grow with the norm of a unitary matrix, as harmless noise does.
MISMATCH_BANDS = 16
# For more bands than this the cheapest screen seldom clears a matrix.
FEW_BANDS = 8
KPOINTS_SHOWN = 4
PIECE_VALUES = 2**14


def accept_links(
    links: Links, cell: np.ndarray, isolated: bool, unfolded: bool = False
) -> tuple[Stencil, np.ndarray, list[str]]:
    """Refuse overlaps that are not physical, and return the stencil and matrices to use, with warnings.

    The multiples 2b, 3b, ... of the steps are dropped, since only higher-order differences use them.
    """
    warnings, steps = _check_values(links, isolated), links.stencil.steps
    try:
        check_matrices(links.mesh, links.stencil, links.matrices, unfolded)
    except InputError as error:
        raise links.origin.error(str(error)) from None
    multiples = np.concatenate([order * steps for order in range(2, len(steps) + 2)])
    first = ~(steps[:, None] == multiples).all(axis=2).any(axis=1)
    if 2 * first.sum() > len(steps):
        return links.stencil, links.matrices, warnings
    warnings.append("The overlaps are for higher-order differences; the spread is that of the first order.")
    return Stencil.from_steps(cell, links.mesh.shape, steps[first]), links.matrices[first], warnings


def _check_values(links: Links, isolated: bool) -> list[str]:
    mesh, bands = links.mesh, links.matrices.shape[-1]
    if (huge := links.squares > bands * LARGEST_SINGULAR_VALUE**2).any():
        where = np.unravel_index(huge.argmax(), huge.shape)
        value = np.sqrt(links.squares[where] / bands)
        raise _not_physical(links, f"{value:.3g} or more", where[2], links.places[where])
    warnings = _check_adjoints(links)
    smallest, largest = singular_range(links.matrices.reshape(-1, bands, bands), isolated)
    b, k = divmod(int(largest.argmax()), mesh.size)
    if largest.max() > LARGEST_SINGULAR_VALUE:
        raise _not_physical(links, f"{largest.max():.3g}", k, links.places[:, b, k].max())
    if largest.max() > SUSPECT_SINGULAR_VALUE:
        warnings.append(
            f"The overlaps in {links.origin.path.name} have a singular value of {largest.max():.3f} at "
            f"k = {format_kpoint(mesh.kpoints[k])}, where exact ones have none above 1, so the spreads may "
            "be too small; check the cutoffs and the pseudopotentials."
        )
    if isolated and smallest.min() < SMALL_SINGULAR_VALUE:
        warnings.append(_describe_singular(links, smallest.reshape(-1, mesh.size)))
    return warnings


def _not_physical(links: Links, value: str, k: int | np.integer, place: Any) -> Exception:
    return links.origin.error(
        f"the overlaps at k = {format_kpoint(links.mesh.kpoints[k])} have a singular value of {value}, but "
        f"those of orthonormal states have none above 1; check the calculation and {links.origin.remedy}",
        int(place),
    )


def _check_adjoints(links: Links) -> list[str]:
    """Compare the two halves of each link from their norms and their mean's, by the parallelogram law."""
    mesh, origin = links.mesh, links.origin
    parts = links.matrices.view(float).reshape(*links.matrices.shape[:2], -1)
    squares = 2 * links.squares.sum(axis=0) - 4 * np.einsum("bki,bki->bk", parts, parts)
    squares[np.isnan(squares)] = 0
    b, k = divmod(int(squares.argmax()), mesh.size)
    mismatch = np.sqrt(max(squares[b, k], 0))
    scale = np.sqrt(max(links.matrices.shape[-1] / MISMATCH_BANDS, 1))
    if mismatch <= SUSPECT_MISMATCH * scale:
        return []
    first, second = sorted(links.places[:, b, k].tolist())
    there = mesh.shifted(links.stencil.steps[b])[k]
    cause = (
        f"the overlaps from k = {format_kpoint(mesh.kpoints[k])} to {format_kpoint(mesh.kpoints[there])} "
        f"differ by {mismatch:.2g} from the adjoint of those back"
    ) + (f" ({origin.locate(first)} and {origin.locate(second)})" if first else "")
    if mismatch > LARGEST_MISMATCH * scale:
        remedy = f"a block is transposed, damaged or from another run, so {origin.remedy}"
        raise origin.error(f"{cause}; {remedy}", first)
    return [f"In {origin.path.name}, {cause}; their mean is used."]


def singular_range(matrices: np.ndarray, both: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the smallest and largest singular value of each matrix, or 1 where a screen clears it."""
    bands = matrices.shape[-1]
    smallest, largest = np.ones((2, len(matrices)))
    identity = np.eye(bands)
    count = max(PIECE_VALUES // bands**2, 1)
    for start in range(0, len(matrices), count):
        piece = slice(start, start + count)
        gram = adjoint(matrices[piece]) @ matrices[piece]
        if (bands <= FEW_BANDS and _in_discs(gram, both)) or (
            _is_positive(SUSPECT_SINGULAR_VALUE**2 * identity - gram)
            and (not both or _is_positive(gram - SMALL_SINGULAR_VALUE**2 * identity))
        ):
            continue
        values = np.sqrt(np.linalg.eigvalsh(gram).clip(min=0))
        smallest[piece], largest[piece] = values[:, 0], values[:, -1]
    return smallest, largest


def _in_discs(gram: np.ndarray, both: bool) -> bool:
    """Return whether Gershgorin's discs already clear every matrix, as they do on fine meshes."""
    sizes = np.abs(gram)
    rows = np.einsum("kij->ki", sizes)
    lowest = (2 * np.einsum("kii->ki", sizes) - rows).min() if both else 1
    return bool(rows.max() < SUSPECT_SINGULAR_VALUE**2 and lowest > SMALL_SINGULAR_VALUE**2)


def _is_positive(matrices: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def _describe_singular(links: Links, smallest: np.ndarray) -> str:
    mesh = links.mesh
    listed = mesh.to_mesh_order(mesh.listed)
    count = np.count_nonzero(smallest < SMALL_SINGULAR_VALUE)
    worst = np.unravel_index(np.argsort(smallest, axis=None)[: min(count, KPOINTS_SHOWN)], smallest.shape)
    pairs = [
        f"{format_kpoint(listed[k])} and {format_kpoint(listed[mesh.shifted(links.stencil.steps[b])[k]])}"
        for b, k in zip(*worst, strict=True)
    ]
    more = f", and {count - len(pairs)} more pairs" if count > len(pairs) else ""
    return (
        f"The overlaps are nearly singular (down to {smallest.min():.2g}) between the k-points "
        f"{'; '.join(pairs)}{more}: the bands are probably not isolated there, or the mesh is too coarse."
    )
