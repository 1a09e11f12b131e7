"""Between which energies the model of a run has the DFT's states, and all of them."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from .channel import Channel


def zero_of(channel: Channel) -> tuple[float, str]:
    """Return the energy that figures put at zero, and its name."""
    selection = channel.selection
    if selection["kind"] == "insulator" and selection["gap"] is not None:
        return selection["reference_energy"] - selection["gap"], "valence band maximum"
    return selection["reference_energy"], "Fermi level"


def covered_range(channels: Sequence[Channel]) -> tuple[float, float]:
    """Return the range in eV in which no spin lacks a state or has a false one. It may be empty.

    That is the frozen window, or the range that the bands below and above isolated ones leave.
    """
    ranges = [_covered(channel) for channel in channels]
    if len(channels) == 1 and channels[0].spin:
        # A spin with no electrons has no functions.
        ranges.append((-inf, _dft_bands(channels[0], int(channels[0].spin == "up"))[0][0]))
    return max(low for low, _ in ranges), min(high for _, high in ranges)


def misses_fermi_surface(channel: Channel) -> bool:
    """Return whether the DFT has states at the Fermi level, and the model of one spin has not just those."""
    if channel.selection["kind"] == "insulator":
        return False
    low, high = _covered(channel)
    return not low < channel.fermi_energy < high


def _covered(channel: Channel) -> tuple[float, float]:
    selection, bands = channel.selection, _dft_bands(channel, int(channel.spin == "down"))
    below = selection["first_band"] - 1
    low = bands[below - 1][1] if below else -inf
    if selection["num_bands"] == selection["num_wann"]:
        above = below + selection["num_wann"]
        return low, bands[above][0] if above < len(bands) else bands[-1][1]
    edge = selection.get("dis_froz_min")
    if edge is not None and any(lowest < edge for lowest, _ in bands[below:]):
        low = max(low, edge)
    return low, -inf if selection["dis_froz_max"] is None else selection["dis_froz_max"]


def _dft_bands(channel: Channel, spin: int) -> list[tuple[float, float]]:
    """Return the bottom and the top of each band that is known, from the mesh and the path."""
    known = [energies[spin] for energies in channel.dft_energies]
    bands = [
        np.concatenate([energies[:, band] for energies in known if band < energies.shape[1]])
        for band in range(max(energies.shape[1] for energies in known))
    ]
    return [(float(band.min()), float(band.max())) for band in bands]
