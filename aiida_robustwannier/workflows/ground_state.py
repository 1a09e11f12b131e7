"""The inputs of the scf that depend on the structure: pseudopotentials, cutoffs and spin."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from aiida import orm
from aiida_quantumespresso.workflows.protocols.utils import get_magnetization

from ..calculations.structure import prepared_atoms
from ..core.errors import InputError
from .decisions.espresso import can_cut_off_sheet
from .pseudos import RELATIVISTIC_FAMILY, choose_cutoffs, load_family, pseudos_for, require_spin_orbit

if TYPE_CHECKING:
    from .builder import Choices

SPINS = ("none", "collinear", "spin-orbit")


def ground_state_inputs(
    structure: Any,
    choices: Choices,
    source: Any,
    default_family: str,
    given_system: Mapping[str, Any],
    meta: Mapping[str, Any],
) -> dict[str, Any]:
    """Return `pseudos` and `parameters` for pw.x. `given_system` holds the user's overrides of SYSTEM."""
    atoms, _ = prepared_atoms(structure, choices.keep_cell)
    moments = dict(choices.magnetic_moments or {})
    spin = choices.spin or ("collinear" if any(moments.values()) else "none")
    if not isinstance(source, Mapping):
        source = load_family(source or (RELATIVISTIC_FAMILY if spin == "spin-orbit" else default_family))
    pseudos = pseudos_for(structure, source)
    cutoffs = choose_cutoffs(structure, source, pseudos, given_system.get("ecutwfc", choices.cutoff))
    system = dict(zip(("ecutwfc", "ecutrho"), cutoffs, strict=True)) | _spin_system(
        structure, pseudos, spin, moments
    )
    if can_cut_off_sheet(atoms.cell[:], structure.pbc, atoms.positions):
        system["assume_isolated"] = "2D"
    electrons = {"conv_thr": len(atoms) * meta["conv_thr_per_atom"]}
    return {"pseudos": pseudos, "parameters": {"SYSTEM": system, "ELECTRONS": electrons}}


def _spin_system(
    structure: orm.StructureData, pseudos: Mapping[str, Any], spin: str, moments: Mapping[str, float]
) -> dict[str, Any]:
    if unknown := sorted(set(moments) - set(pseudos)):
        raise InputError(
            f"a magnetic moment is given for {unknown[0]!r}, but the kinds are {', '.join(pseudos)}"
        )
    if spin == "none":
        return {}
    valences = {name: pseudo.z_valence for name, pseudo in pseudos.items()}
    start = {name: float(np.clip(moments.get(name, 0) / valences[name], -1, 1)) for name in pseudos}
    if spin == "collinear":
        guess = (
            start if any(start.values()) else get_magnetization(structure, valences)["starting_magnetization"]
        )
        return {"nspin": 2, "starting_magnetization": guess}
    require_spin_orbit(pseudos)
    # Any starting moment makes pw.x give up time reversal, so a non-magnetic crystal must get none.
    return {"noncolin": True, "lspinorb": True} | (
        {"starting_magnetization": start} if any(start.values()) else {}
    )
