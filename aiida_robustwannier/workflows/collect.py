"""The Hamiltonian that Wannier90 wrote, and the measure of its bands against the DFT's."""

from __future__ import annotations

import io
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..calculations.fingerprint import SOURCE_HASH
from ..core.errors import InputError
from ..core.interpolation.hamiltonian import Hamiltonian
from ..core.mesh import Mesh
from ..formats.hr import read_hr, write_hr
from .decisions.zone import measure_bands
from .pw.nodes import energies_of

HAMILTONIAN = "aiida_hr.dat"


@calcfunction
def collect_results(
    files: orm.FolderData,
    gauge_report: orm.Dict,
    structure: orm.StructureData,
    settings: orm.Dict,
    dft_bands: orm.BandsData | None = None,
    source: str = SOURCE_HASH,
) -> Any:
    """Return the Hamiltonians and the quality, and with `dft_bands` both sets of bands.

    η is measured on the _hr.dat itself, so it holds for the file that the user takes away.
    `settings` has kmesh, first_band, top_energy, spin (0 or 1) and the warnings so far.
    """
    if HAMILTONIAN not in files.base.repository.list_object_names():
        return ExitCode(InputError.exit_code, f"Wannier90 wrote no {HAMILTONIAN}")
    content = files.base.repository.get_object_content(HAMILTONIAN, mode="rb")
    outputs: dict[str, Any] = {"hamiltonian": orm.SinglefileData(io.BytesIO(content), filename=HAMILTONIAN)}
    quality = {"eta": None, "eta_max": None, "warnings": settings["warnings"]}
    groups = gauge_report.get("groups")
    try:
        if groups or dft_bands is not None:
            periodic = _read(content)
            mesh = Mesh.regular(settings["kmesh"], settings["offset"])
            hamiltonian = periodic.with_nearest_replicas(mesh, structure.cell, gauge_report["centres"])
        if groups:
            outputs["group_hamiltonians"] = _split(hamiltonian, [len(group["spreads"]) for group in groups])
        if dft_bands is not None:
            reference, path = energies_of(dft_bands)[settings["spin"]], _path_length(dft_bands)
            interpolated = hamiltonian.bands(dft_bands.get_kpoints())
            quality |= measure_bands(
                reference[:, settings["first_band"] - 1 :], interpolated, path, settings["top_energy"]
            )
            outputs |= {
                "dft_bands": _bands(dft_bands, reference[:path]),
                "wannier_bands": _bands(dft_bands, interpolated[:path]),
            }
    except InputError as error:
        return ExitCode(error.exit_code, str(error))
    return outputs | {"quality": orm.Dict(quality)}


def _read(content: bytes) -> Hamiltonian:
    with TemporaryDirectory() as folder:
        (path := Path(folder, HAMILTONIAN)).write_bytes(content)
        return read_hr(path)


def _split(hamiltonian: Hamiltonian, sizes: list[int]) -> dict[str, orm.SinglefileData]:
    """Return the diagonal blocks. They lie on the nearest replicas already, and so need no _wsvec.dat."""
    blocks = {}
    with TemporaryDirectory() as folder:
        for number, (end, size) in enumerate(zip(np.cumsum(sizes), sizes, strict=True), 1):
            matrices = hamiltonian.matrices[:, end - size : end, end - size : end]
            used, path = matrices.any(axis=(1, 2)), Path(folder, f"aiida_group_{number}_hr.dat")
            write_hr(path, Hamiltonian(hamiltonian.vectors[used], matrices[used]))
            blocks[f"group_{number}"] = orm.SinglefileData(io.BytesIO(path.read_bytes()), filename=path.name)
    return blocks


def _path_length(bands: orm.BandsData) -> int:
    """The path ends at its last label. Any points after that are spread through the zone."""
    return bands.labels[-1][0] + 1 if bands.labels else len(bands.get_kpoints())


def _bands(computed: orm.BandsData, energies: np.ndarray) -> orm.BandsData:
    """Return energies at the first k-points of a bands run."""
    bands = orm.BandsData()
    bands.set_cell(computed.cell, computed.pbc)
    bands.set_kpoints(computed.get_kpoints()[: len(energies)], labels=computed.labels)
    bands.set_bands(energies, units="eV")
    return bands
