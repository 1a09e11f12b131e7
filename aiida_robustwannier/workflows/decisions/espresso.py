"""The settings of Quantum ESPRESSO that follow from the crystal or from an earlier run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from math import prod
from typing import Any

import numpy as np

from .hamiltonian import has_two_spins, is_noncollinear_magnet
from .namelists import Namelists, as_keywords, as_namelists, is_set

# What describes how one run went about its work, and not the Hamiltonian that later runs must share.
NOT_INHERITED = {
    "CONTROL": ("calculation", "restart_mode", "max_seconds", "disk_io", "tprnfor", "tstress", "nstep"),
    "SYSTEM": ("nbnd",),
    "ELECTRONS": ("startingpot", "startingwfc", "diago_thr_init"),
}
# open_grid.x compares every k-point with every other, and beyond this many a full mesh is quicker.
MOST_UNFOLDED_KPOINTS = 10_000
# With fewer k-points than this, symmetry saves less than a further job costs.
FEWEST_UNFOLDED_KPOINTS = 9
# The first version whose pw2wannier90.x has irr_bz, and what it cannot write with it.
FIRST_WITH_IRR_BZ = (7, 3)
NEED_WHOLE_MESH = (
    *("write_unk", "write_unkg", "write_spn", "write_dmn", "scdm_proj"),
    *("write_uhu", "write_uiu", "write_shu", "write_siu"),
)
POOL_FLAGS = ("nk", "npool", "npools")
# The density of a sheet reaches about this far, in Å, beyond its outermost atoms.
DENSITY_TAIL = 3.0


def inherit_parameters(ground_state: Mapping[str, Any], own: Mapping[str, Any], bands: int) -> Namelists:
    """Return the namelists of an nscf or bands run: the scf's, then its own, and the number of bands."""
    parameters = {name: deepcopy(as_namelists(ground_state).get(name, {})) for name in NOT_INHERITED}
    for name, keys in NOT_INHERITED.items():
        for key in keys:
            parameters[name].pop(key, None)
    if str(parameters["SYSTEM"].get("occupations")).lower().startswith("tetrahedra"):
        # Tetrahedra need an automatic mesh, and occupations do not change the states.
        parameters["SYSTEM"] |= {"occupations": "smearing", "degauss": 0.01}
    for name, values in as_namelists(own).items():
        parameters.setdefault(name, {}).update(values)
    parameters["SYSTEM"]["nbnd"] = max(bands, parameters["SYSTEM"].get("nbnd", 0))
    return parameters


def why_not_unfold(
    system: Mapping[str, Any], mesh: Sequence[int], bands: int, grid: Sequence[int], memory: float
) -> str | None:
    """Return why open_grid.x cannot unfold this mesh within `memory` GB, or None when it can.

    `system` is the SYSTEM namelist, and `grid` the FFT grid of the wavefunctions.
    """
    if reason := why_never_unfold(system):
        return reason
    needed = 16e-9 * prod(mesh) * bands * (2 if has_two_spins(system) else 1) * prod(grid)
    if needed > memory:
        return f"it would hold {needed:.1f} GB of wavefunctions, and open_grid.max_memory is {memory:.1f} GB"
    return None


def why_never_unfold(system: Mapping[str, Any]) -> str | None:
    """Return why open_grid.x cannot unfold any mesh with this SYSTEM namelist."""
    system = as_keywords(system)
    if reason := why_no_symmetry(system):
        return reason
    if is_noncollinear_magnet(system):
        return "it does not know the symmetry of non-collinear magnets"
    if has_own_grid(system):
        return "it needs the FFT grid that pw.x chooses for four times the cutoff"
    return None


def has_own_grid(system: Mapping[str, Any]) -> bool:
    """Return whether a SYSTEM namelist sets the wavefunctions' FFT grid, by hand or by a low ecutrho."""
    by_hand = any(f"nr{axis}{suffix}" in system for axis in "123" for suffix in ("", "s"))
    return by_hand or system.get("ecutrho", np.inf) < 4 * system["ecutwfc"]


def why_no_symmetry(system: Mapping[str, Any]) -> str | None:
    """Return why no program can go from the irreducible k-points to the others with this SYSTEM namelist."""
    if is_set(system, "nosym") and is_set(system, "noinv"):
        return "symmetry is switched off"
    if is_set(system, "use_spinflip") or is_set(system, "symmetry_with_labels"):
        return "it does not know the symmetries that flip the spin or exchange kinds"
    return None


def without_pools(flags: Sequence[Any]) -> list[str]:
    """Return a program's command line with no pools of k-points."""
    words = " ".join(map(str, flags)).split()
    pools = {at + step for at, word in enumerate(words) if word.lstrip("-") in POOL_FLAGS for step in (0, 1)}
    return [word for at, word in enumerate(words) if at not in pools]


def pays_to_unfold(mesh: Sequence[int]) -> bool:
    """Return whether open_grid.x is quicker than an nscf on every point of this mesh."""
    return FEWEST_UNFOLDED_KPOINTS <= prod(mesh) <= MOST_UNFOLDED_KPOINTS


def can_cut_off_sheet(cell: np.ndarray, pbc: Sequence[bool], positions: np.ndarray) -> bool:
    """Return whether pw.x's two-dimensional Coulomb cutoff is exact for this structure.

    It needs a sheet in the xy plane, in an upright cell that is twice as high as the density is thick.
    """
    if tuple(pbc) != (True, True, False) or not np.allclose([*cell[:2, 2], *cell[2, :2]], 0, atol=1e-6):
        return False
    height = cell[2, 2]
    levels = np.sort(positions[:, 2] % abs(height))
    vacuum = np.diff(levels, append=levels[0] + abs(height)).max()
    return bool(2 * (abs(height) - vacuum + 2 * DENSITY_TAIL) <= height)
