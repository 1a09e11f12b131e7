"""How many electrons a model holds."""

from __future__ import annotations

import numpy as np

from ...workflows.pw.nodes import energies_of
from ..coverage import misses_fermi_surface
from .notes import describe_hamiltonian
from .sited import Sited

# In eV. A state this near to the Fermi level may lie on its other side in the model.
UNDECIDED = 5e-3
# Two meshes that suit a metal count its electrons alike to less than this.
NOTABLE_CHARGE = 0.2


def count_electrons(models: list[Sited]) -> float:
    """Return the electrons of a cell in the bands of all spins.

    A count below the scf's Fermi level has the error of two meshes. It is exact where the bands that the
    models lack are full or empty, since the DFT's own electrons less those are left.
    """
    first, lacking = models[0].channel, [_count_lacking(model) for model in models]
    if None in lacking:
        return round(_count_filled(models), 3)
    return first.scf_results["number_of_electrons"] - first.degeneracy * sum(filter(None, lacking))


def _count_filled(models: list[Sited]) -> float:
    return float(sum(model.channel.degeneracy * model.density.trace().real for model in models))


def _count_lacking(model: Sited) -> int | None:
    """Return how many more filled bands the DFT has than the model, if that is the same at every k."""
    channel, fermi = model.channel, model.channel.fermi_energy
    if misses_fermi_surface(channel):
        return None
    bands = channel.stages.localize.inputs.mesh_bands
    energies = energies_of(bands)[int(channel.spin == "down")]
    clear = np.abs(energies - fermi).min(axis=1) > UNDECIDED
    ours = model.hamiltonian.bands(bands.get_kpoints())
    lacking = np.unique(((energies < fermi).sum(axis=1) - (ours < fermi).sum(axis=1))[clear])
    # A run of deep bands alone computes no others, and so cannot count the filled ones.
    is_known = len(lacking) == 1 and lacking[0] >= 0 and energies[:, -1].min() > fermi
    return int(lacking[0]) if is_known else None


def describe_models(models: list[Sited], fitted: bool) -> list[str]:
    """Return the notes on the Hamiltonian, with a warning if the Fermi energy fills it wrongly."""
    channels = [model.channel for model in models]
    notes = describe_hamiltonian(channels, fitted)
    if any(map(misses_fermi_surface, channels)):
        return notes
    filled = _count_filled(models)
    if abs(filled - (electrons := count_electrons(models))) > NOTABLE_CHARGE:
        notes.append(
            f"Warning: at this Fermi energy the model holds {filled:.2f} electrons, and not its "
            f"{electrons:g}. Refine the k-mesh of the scf, or that of the functions."
        )
    return notes
