"""The η to expect of a mesh before it is tried. `docs/quality.md` has the measurements."""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt

from .filling import Spectrum, direct_gap
from .selection import Selection

# The figures below are η in meV on a mesh of this spacing, in 1/Å.
REFERENCE_DISTANCE = 0.2
# With functions to spare, metals and conduction bands all come close to this.
DISENTANGLED = 0.4
# Groups have no function to spare, and a filled one leaves nothing to fit.
SPLIT = 5.5
# Named shells have no function to spare either, and are not fitted.
NAMED = 3.0
# Four isolated bands have this over their direct gap in eV. Further bands dilute the error of the edge.
FOUR_BANDS = 12.0
# In eV. Below the first, η grows no more. Above the second it is a few meV at most, and falls so fast with
# the gap that the protocol's mesh is worth a try: the scf has its states already.
NARROWEST_GAP, WIDE_GAP = 0.4, 2.0
# η goes as this power of the spacing. Isolated bands with a wide gap do better.
POWER = 3.3
# Aim this far below the tolerance, since a near miss costs a whole further attempt.
SAFETY = 0.75


def expected_eta(selections: Sequence[Selection], spectra: Sequence[Spectrum], split: bool) -> float | None:
    """Return η in meV at the reference distance, or None where the protocol's mesh is worth a try."""
    if any(selection.is_entangled for selection in selections):
        return SPLIT if split else NAMED if selections[0].is_named else DISENTANGLED
    if selections[0].kind != "insulator":
        # A semimetal may yet turn out a metal, for which a finer mesh is a waste.
        return None
    guesses = []
    for spin, selection in enumerate(selections):
        gap = min(direct_gap(spectra, spin, band) for band in (selection.first_band - 1, selection.last_band))
        if gap < WIDE_GAP and selection.num_wann:
            dilution = sqrt(max(1, selection.num_wann / (8 if selection.spinors else 4)))
            guesses.append(FOUR_BANDS / max(gap, NARROWEST_GAP) / dilution)
    return max(guesses, default=None)


def distance_for(tolerance: float, expected: float) -> float:
    """Return the spacing in 1/Å that should meet a tolerance, for the `expected_eta`."""
    return REFERENCE_DISTANCE * (SAFETY * tolerance / expected) ** (1 / POWER)
