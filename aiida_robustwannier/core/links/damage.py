"""Overlaps that no states can have. They are damaged input, which a finer mesh would not mend."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..mesh import Mesh, format_kpoint
from ..stencil import Stencil

# Exact overlaps have no singular value above one. Ultrasoft and PAW ones pass it by a few per cent at most.
LARGEST_SINGULAR_VALUE = 1.2
# Symmetry can empty one link of a coarse mesh, but even noise leaves more than this on a whole family.
VANISHING = 1e-3
_REMEDY = "they are damaged, so check the calculation and compute them again"


def check_matrices(mesh: Mesh, stencil: Stencil, matrices: np.ndarray, unfolded: bool = False) -> None:
    """Refuse overlaps that are not finite, too large, or zero for a whole k-point, band or direction.

    Unfolding can leave out a whole band, such as one that halves a Kramers pair at every k.
    """
    parts = np.ascontiguousarray(matrices, complex).view(float)
    with np.errstate(over="ignore", invalid="ignore"):
        rows = np.sqrt(np.einsum("bkmi,bkmi->bkm", parts, parts))
    if (wrong := ~(rows <= LARGEST_SINGULAR_VALUE)).any():
        place = format_kpoint(mesh.kpoints[wrong.any(axis=(0, 2)).argmax()])
        raise InputError(f"the overlaps at k = {place} are not finite, or well above 1; {_REMEDY}")
    if which := _find_vanishing(mesh, stencil.steps, rows >= VANISHING, unfolded):
        raise InputError(f"{which} are zero (below {VANISHING:g}), as those of no states are; {_REMEDY}")


def _find_vanishing(mesh: Mesh, steps: np.ndarray, alive: np.ndarray, unfolded: bool) -> str | None:
    """Name a family of rows (nb, nk, bands) of which none is alive."""
    links = np.asarray(alive.any(axis=2))
    if not links.any():
        return "all overlaps"
    reached = np.asarray(links.any(axis=0))
    reached[np.array([mesh.shifted(step) for step in steps])[links]] = True
    if not reached.all():
        return f"all overlaps at k = {format_kpoint(mesh.kpoints[reached.argmin()])}"
    if not unfolded and not (bands := alive.any(axis=(0, 1))).all():
        return f"all overlaps of band {bands.argmin() + 1}"
    # Where k + b and k − b are one point, parity can empty all links along b.
    long = (2 * steps % mesh.shape).any(axis=1)
    if (empty := long & ~links.any(axis=1)).any():
        return f"all overlaps along the step {steps[empty.argmax()].tolist()} of the mesh"
    return None
