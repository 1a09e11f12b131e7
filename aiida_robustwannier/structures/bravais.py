"""The lattices that pw.x builds from `ibrav`. qe-tools 2.3 has two vectors of ibrav = −9 exchanged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

# Twice the primitive vectors, in terms of the conventional ones.
_SIMPLE = ((2, 0, 0), (0, 2, 0), (0, 0, 2))
_CENTRINGS = {
    **dict.fromkeys((1, 4, 6, 8, 12, -12, 14), _SIMPLE),
    2: ((-1, 0, 1), (0, 1, 1), (-1, 1, 0)),
    3: ((1, 1, 1), (-1, 1, 1), (-1, -1, 1)),
    -3: ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
    7: ((1, -1, 1), (1, 1, 1), (-1, -1, 1)),
    9: ((1, 1, 0), (-1, 1, 0), (0, 0, 2)),
    -9: ((1, -1, 0), (1, 1, 0), (0, 0, 2)),
    91: ((2, 0, 0), (0, 1, -1), (0, 1, 1)),
    10: ((1, 0, 1), (1, 1, 0), (0, 1, 1)),
    11: ((1, 1, 1), (-1, 1, 1), (-1, -1, 1)),
    13: ((1, 0, -1), (0, 2, 0), (1, 0, 1)),
    -13: ((1, 1, 0), (-1, 1, 0), (0, 0, 2)),
}


def bravais_cell(ibrav: int, celldm: Sequence[float]) -> np.ndarray:
    """Return the vectors as rows, in units of a, from `celldm` 2 to 6. A fault is a ValueError."""
    b, c, fourth, fifth, sixth = celldm
    if abs(ibrav) == 5:
        return _rhombohedral(ibrav, fourth)
    if ibrav not in _CENTRINGS:
        raise ValueError(f"ibrav = {ibrav} is no lattice of pw.x")
    b, c = b if abs(ibrav) > 7 else 1.0, c if abs(ibrav) > 3 else 1.0
    angles = {4: (0, 0, -0.5), 14: (fourth, fifth, sixth)}
    angles |= dict.fromkeys((12, 13), (0, 0, fourth)) | dict.fromkeys((-12, -13), (0, fifth, 0))
    bc, ac, ab = angles.get(ibrav, (0, 0, 0))
    # The Cholesky factor of the metric has a along x, and b in the plane xy.
    try:
        directions = np.linalg.cholesky(np.array([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]], float))
    except np.linalg.LinAlgError:
        raise ValueError(f"the cosines {bc:g}, {ac:g} and {ab:g} give no cell") from None
    if min(b, c) <= 0:
        raise ValueError(f"ibrav = {ibrav} needs more lengths: celldm(2) or (3), or B or C")
    return np.array(_CENTRINGS[ibrav]) / 2 @ (np.array([[1], [b], [c]]) * directions)


def _rhombohedral(ibrav: int, cosine: float) -> np.ndarray:
    if not -0.5 < cosine < 1:
        raise ValueError(f"the cosine {cosine:g} gives no cell")
    x, y, z = np.sqrt([(1 - cosine) / 2, (1 - cosine) / 6, (1 + 2 * cosine) / 3])
    if ibrav == 5:
        return np.array([[x, -y, z], [0, 2 * y, z], [-x, -y, z]])
    return (z + np.sqrt(2) * y * (1 - 3 * np.eye(3))) / np.sqrt(3)
