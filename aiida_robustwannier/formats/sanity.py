"""Checks that overlaps can be those of orthonormal states, and that the bands look isolated."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.damage import LARGEST_SINGULAR_VALUE
from ..core.mesh import Mesh, format_kpoint
from ..core.numerics.linalg import adjoint
from .neighbours import Links
from .source import file_error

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


def check_links(links: Links, mesh: Mesh, isolated: bool) -> list[str]:
    """Refuse overlaps that are not physical, and return warnings on doubtful ones."""
    bands = links.matrices.shape[-1]
    if (huge := links.squares > bands * LARGEST_SINGULAR_VALUE**2).any():
        where = np.unravel_index(huge.argmax(), huge.shape)
        value = np.sqrt(links.squares[where] / bands)
        raise _not_physical(links, mesh, f"{value:.3g} or more", where[2], links.lines[where])
    warnings = _check_adjoints(links, mesh)
    smallest, largest = _singular_range(links.matrices.reshape(-1, bands, bands), isolated)
    b, k = divmod(int(largest.argmax()), mesh.size)
    if largest.max() > LARGEST_SINGULAR_VALUE:
        raise _not_physical(links, mesh, f"{largest.max():.3g}", k, links.lines[:, b, k].max())
    if largest.max() > SUSPECT_SINGULAR_VALUE:
        warnings.append(
            f"The overlaps in {links.path.name} have a singular value of {largest.max():.3f} at "
            f"k = {format_kpoint(mesh.kpoints[k])}, where exact ones have none above 1, so the spreads may "
            "be too small; check the cutoffs and the pseudopotentials."
        )
    if isolated and smallest.min() < SMALL_SINGULAR_VALUE:
        warnings.append(_describe_singular(links, mesh, smallest.reshape(-1, mesh.size)))
    return warnings


def _not_physical(links: Links, mesh: Mesh, value: str, k: int | np.integer, line: Any) -> Exception:
    return file_error(
        links.path,
        f"the overlaps at k = {format_kpoint(mesh.kpoints[k])} have a singular value of {value}, but those "
        "of orthonormal states have none above 1; check the calculation and write the file again",
        int(line),
    )


def _check_adjoints(links: Links, mesh: Mesh) -> list[str]:
    """Compare the two halves of each link from their norms and their mean's, by the parallelogram law."""
    parts = links.matrices.view(float).reshape(*links.matrices.shape[:2], -1)
    squares = 2 * links.squares.sum(axis=0) - 4 * np.einsum("bki,bki->bk", parts, parts)
    squares[np.isnan(squares)] = 0
    b, k = divmod(int(squares.argmax()), mesh.size)
    mismatch = np.sqrt(max(squares[b, k], 0))
    scale = np.sqrt(max(links.matrices.shape[-1] / MISMATCH_BANDS, 1))
    if mismatch <= SUSPECT_MISMATCH * scale:
        return []
    first, second = sorted(links.lines[:, b, k].tolist())
    there = mesh.shifted(links.stencil.steps[b])[k]
    cause = (
        f"the overlaps from k = {format_kpoint(mesh.kpoints[k])} to {format_kpoint(mesh.kpoints[there])} "
        f"differ by {mismatch:.2g} from the adjoint of those back"
    ) + (f" (lines {first} and {second})" if first else "")
    if mismatch > LARGEST_MISMATCH * scale:
        remedy = "a block is transposed, damaged or from another run, so write the file again"
        raise file_error(links.path, f"{cause}; {remedy}", first)
    return [f"In {links.path.name}, {cause}; their mean is used."]


def _singular_range(matrices: np.ndarray, both: bool) -> tuple[np.ndarray, np.ndarray]:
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


def _describe_singular(links: Links, mesh: Mesh, smallest: np.ndarray) -> str:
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
