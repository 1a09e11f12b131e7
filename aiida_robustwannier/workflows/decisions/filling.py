"""Whether a crystal is an insulator or a metal, and which of its bands are isolated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

# Bands that come closer than this, in eV, touch: pw.x splits degenerate empty states by a few meV.
SMALLEST_GAP = 0.01
# Where bands overlap in energy, a direct gap below this, in eV, is a crossing that the k-points missed.
SMALLEST_SEMIMETAL_GAP = 0.1
# Smearing moves up to this share of an electron between the spins of a narrow-gap magnet.
SPILLED_ELECTRONS = 0.1
# Bands bend, so the flanks of a crossing may be this much steeper between two points than beside them.
STEEPENING = 1.25


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The energies of one pw.x run."""

    energies: np.ndarray
    """(spins, nk, bands) In eV."""
    corners: Sequence[int] = ()
    """On a path, the indices of the points at which its straight, evenly sampled segments begin and end."""

    @property
    def num_bands(self) -> int:
        """The number of bands."""
        return self.energies.shape[-1]


@dataclass(frozen=True)
class Filling:
    """How the electrons fill the bands."""

    kind: str
    """"insulator"; "semimetal" for a direct gap at every k between bands that overlap; or "metal"."""
    occupied: tuple[int, ...]
    """For each spin, the number of filled bands, rounded up in a metal."""
    reference_energy: float
    """The conduction band minimum of an insulator, or else the Fermi level, in eV."""
    gap: float | None = None
    """The indirect gap in eV, negative in a semimetal. None in a metal, or before an empty band is known."""


def find_filling(spectra: Sequence[Spectrum], states: Sequence[float], fermi_energy: float) -> Filling:
    """Return the filling that all the spectra allow, for `states` filled bands of each spin."""
    occupied = tuple(int(np.ceil(count - SPILLED_ELECTRONS)) for count in states)
    metal = Filling("metal", occupied, fermi_energy)
    if not np.allclose(states, occupied, rtol=0, atol=SPILLED_ELECTRONS):
        return metal
    known = [spectrum for spectrum in spectra if spectrum.num_bands > max(occupied)]
    if not known:
        return Filling("insulator", occupied, fermi_energy)
    direct = min(direct_gap(known, spin, count) for spin, count in enumerate(occupied))
    top = max(s.energies[spin, :, n - 1].max() for s in known for spin, n in enumerate(occupied) if n)
    bottom = min(s.energies[spin, :, n].min() for s in known for spin, n in enumerate(occupied))
    gap = float(bottom - top)
    if min(direct, gap) > SMALLEST_GAP:
        return Filling("insulator", occupied, float(bottom), gap)
    # A mesh steps over the crossings of most metals, so only a path can vouch for a semimetal.
    if direct > SMALLEST_SEMIMETAL_GAP and any(spectrum.corners for spectrum in known):
        return Filling("semimetal", occupied, fermi_energy, gap)
    return metal


def direct_gap(spectra: Sequence[Spectrum], spin: int, below: int) -> float:
    """Return the smallest distance in eV from band `below` (counted from 1) up to the next.

    It is zero where they cross between two points of a path, and infinite when no spectrum holds both.
    """
    smallest = np.inf
    for spectrum in spectra:
        if 0 < below < spectrum.num_bands:
            gaps = spectrum.energies[spin, :, below] - spectrum.energies[spin, :, below - 1]
            crossed = any(_closes(gaps[start : end + 1]) for start, end in pairwise(spectrum.corners))
            smallest = min(smallest, 0.0 if crossed else gaps.min())
    return float(smallest)


def count_below(spectra: Sequence[Spectrum], energy: float) -> int:
    """Return the largest number of states below an energy at any k-point and spin."""
    return int(max((spectrum.energies <= energy).sum(axis=-1).max() for spectrum in spectra))


def _closes(gaps: np.ndarray) -> bool:
    """Return whether the gap along a segment falls and rises so steeply that it can vanish in between."""
    falling, rising = gaps[:-3] - gaps[1:-2], gaps[3:] - gaps[2:-1]
    reach = STEEPENING * (falling + rising) / 2
    return bool(((falling > 0) & (rising > 0) & (gaps[1:-2] + gaps[2:-1] < reach)).any())
