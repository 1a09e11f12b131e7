"""The further files of the TRIQS converter's band mode, which projects the DFT's bands on the shells.

It reads the window from a .wout and the occupations from the output of an nscf on the whole mesh. A run need
not have such an nscf, so both files are written here, with just those lines and a word on their origin.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc

from ...calculations.folders import LostFileError
from ...core.stencil import reciprocal_cell
from ...formats.atomic import write_text
from .basis import Basis, dft_basis
from .matrices import write_gauge_files
from .sited import Sited

# In eV. The width of the Gaussian that smears a metal's occupations.
SMEARING = 0.1
# The converter counts on pw.x's number of values in a line.
IN_LINE = 8
ORIGIN = "Written by aiida-robustwannier for the converter of TRIQS, and not by {}.\n"


def write_band_mode(model: Sited, mixing: np.ndarray, stem: Path, command: str) -> str:
    """Write the files for the functions of `model` times `mixing`, and return a note."""
    channel = model.channel
    if channel.spin:
        return "The converter has no band mode for collinear spins."
    try:
        basis = dft_basis(channel)
    except LostFileError:
        return "There is no band mode, since the DFT's energies are lost. For it, run again without --clean."
    phases = np.exp(-2j * np.pi * channel.mesh.kpoints @ model.shifts.T)
    rotation = np.eye(len(mixing))[:, model.order] * phases[:, None] @ mixing
    write_gauge_files(channel, replace(basis, gauge=basis.gauge @ rotation), stem)
    low, high = basis.energies.min() - 1, basis.energies.max() + 1
    write_text(f"{stem}.wout", f"{ORIGIN.format('Wannier90')}Outer: {low:.5f} to {high:.5f} (eV)\n")
    occupations = _occupy(model, basis.energies)
    write_text(f"{stem}.nscf.out", _format_occupations(model, basis, occupations))
    first, electrons = channel.selection["first_band"], channel.degeneracy * occupations.sum(axis=1).mean()
    return (
        f"`{command}` writes {stem.name}_bands.h5, with projectors on the DFT's bands {first} to "
        f"{first + basis.energies.shape[1] - 1} on the run's mesh, which hold {electrons:g} electrons."
    )


def _occupy(model: Sited, energies: np.ndarray) -> np.ndarray:
    """Return occupations from 0 to 1. The converter takes their sum for the electrons, so that is exact."""
    channel = model.channel
    filled = 1.0 * (energies < channel.fermi_energy)
    if channel.selection["kind"] == "insulator":
        return filled
    total = channel.scf_results["number_of_electrons"]
    wanted = total / channel.degeneracy - (channel.selection["first_band"] - 1)
    if not 0 < wanted < energies.shape[1]:
        return filled

    def smeared(level: float) -> np.ndarray:
        return erfc((energies - level) / SMEARING) / 2

    return smeared(
        brentq(
            lambda level: smeared(level).sum(axis=1).mean() - wanted, energies.min() - 1, energies.max() + 1
        )
    )


def _format_occupations(model: Sited, basis: Basis, occupations: np.ndarray) -> str:
    channel = model.channel
    nnkp = channel.stages.nnkp.get_content(mode="r")
    excluded = int(nnkp.partition("begin exclude_bands")[2].split()[0])
    below = channel.selection["first_band"] - 1
    # The converter drops the excluded bands, whose energies and occupations are not stored.
    around = ((0, 0), (below, excluded - below))
    energies, occupations = (
        np.pad(values[basis.mesh.order], around, constant_values=np.nan)
        for values in (basis.energies, occupations)
    )
    axes = reciprocal_cell(channel.cell) * np.linalg.norm(channel.cell[0]) / (2 * np.pi)
    lines = [
        ORIGIN.format("pw.x"),
        f"number of Kohn-Sham states= {energies.shape[1]}",
        "reciprocal axes: (cart. coord. in units 2 pi/alat)",
        *(f"b({n}) = ( {_join(axis)} )" for n, axis in enumerate(axes, 1)),
        "End of band structure calculation",
        "",
    ]
    for kpoint, levels, shares in zip(basis.mesh.listed @ axes, energies, occupations, strict=True):
        lines += [
            f"k = {_join(kpoint)}  bands (ev):",
            "",
            *_wrap(levels),
            "",
            "occupation numbers",
            *_wrap(shares),
            "",
        ]
    return "\n".join([*lines, f"the Fermi energy is {channel.fermi_energy:.6f} ev", ""])


def _wrap(values: np.ndarray) -> list[str]:
    return [_join(values[start : start + IN_LINE]) for start in range(0, len(values), IN_LINE)]


def _join(values: np.ndarray) -> str:
    return " ".join(f"{value:12.8f}" for value in values)
