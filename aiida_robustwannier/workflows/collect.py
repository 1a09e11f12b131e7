"""The Hamiltonians of a run, and the measure of their bands against the DFT's."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..calculations.fingerprint import SOURCE_HASH
from ..calculations.hamiltonians import MODEL, hamiltonian_file, read_hamiltonian
from ..core.errors import InputError
from ..core.interpolation.hamiltonian import Hamiltonian
from ..core.mesh import Mesh
from ..core.result import Report
from .decisions.window import measure_in_window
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
    model: orm.SinglefileData | None = None,
) -> Any:
    """Return Wannier90's Hamiltonians and the quality, and with `dft_bands` the bands along the path.

    η is measured on the file `model` itself, so it holds for what the user takes away. Where the gauge made
    none, Wannier90's Hamiltonian on the nearest replicas is returned as the model.
    `settings` has kmesh, offset, first_band, top_energy, spin (0 or 1) and the warnings so far. For named
    shells it also has `frozen`, the two edges of the frozen window, either of which may be None, and
    the `reference` energy.
    """
    if HAMILTONIAN not in files.base.repository.list_object_names():
        return ExitCode(InputError.exit_code, f"Wannier90 wrote no {HAMILTONIAN}")
    content = files.base.repository.get_object_content(HAMILTONIAN, mode="rb")
    outputs: dict[str, Any] = {"hamiltonian": orm.SinglefileData(io.BytesIO(content), filename=HAMILTONIAN)}
    quality = {"eta": None, "eta_max": None, "warnings": settings["warnings"]}
    quality["fitted"] = model is not None and bool(gauge_report.get("fitted"))
    try:
        if gauge_report.get("groups") or dft_bands is not None or model is None:
            unfitted = on_nearest_replicas(files, gauge_report, structure, settings)
        if model is None:
            outputs["model"] = hamiltonian_file(unfitted, MODEL)
        if gauge_report.get("groups"):
            outputs["group_hamiltonians"] = {
                group: hamiltonian_file(block, f"aiida_{group}_hr.dat")
                for group, (_, block) in split_groups(unfitted, gauge_report).items()
            }
        if dft_bands is not None:
            ours = unfitted if model is None else read_hamiltonian(model, model.filename)
            figures, bands = _compare(dft_bands, ours, unfitted, settings)
            quality, outputs = quality | figures, outputs | bands
            quality["warnings"] = settings["warnings"] + figures.get("warnings", [])
    except InputError as error:
        return ExitCode(error.exit_code, str(error))
    return outputs | {"quality": orm.Dict(quality)}


def on_nearest_replicas(
    files: orm.FolderData, gauge_report: orm.Dict, structure: orm.StructureData, settings: orm.Dict
) -> Hamiltonian:
    """Return Wannier90's Hamiltonian as its _wsvec.dat places it, from the inputs of `collect_results`."""
    mesh = Mesh.regular(settings["kmesh"], settings["offset"])
    periodic = read_hamiltonian(files, HAMILTONIAN)
    return periodic.with_nearest_replicas(mesh, structure.cell, gauge_report["centres"])


def split_groups(hamiltonian: Hamiltonian, gauge_report: orm.Dict) -> dict[str, tuple[slice, Hamiltonian]]:
    """Return the functions and the diagonal block of each group of bands, by its name."""
    blocks = {}
    for number, functions in enumerate(Report.from_dict(gauge_report.get_dict()).group_slices(), 1):
        matrices = hamiltonian.matrices[:, functions, functions]
        used = matrices.any(axis=(1, 2))
        blocks[f"group_{number}"] = functions, Hamiltonian(hamiltonian.vectors[used], matrices[used])
    return blocks


def _compare(
    computed: orm.BandsData, model: Hamiltonian, unfitted: Hamiltonian, settings: orm.Dict
) -> tuple[dict[str, Any], dict[str, orm.BandsData]]:
    """Return the band distances, and the three sets of bands along the path."""
    kpoints, top = computed.get_kpoints(), settings["top_energy"]
    # The path ends at its last label. Any points after that are spread through the zone.
    path = computed.labels[-1][0] + 1 if computed.labels else len(kpoints)
    dft, ours = energies_of(computed)[settings["spin"]], model.bands(kpoints)
    reference, theirs = dft[:, settings["first_band"] - 1 :], unfitted.bands(kpoints[:path])
    figures: dict[str, Any]
    if "frozen" in settings.base.attributes.all:
        figures = measure_in_window(reference, ours, theirs, settings["frozen"], top, settings["reference"])
    else:
        figures = measure_bands(reference, ours, path, top)
        figures["eta_unfitted"] = measure_bands(reference[:path], theirs, path, top)["eta"]
    energies = {"dft_bands": dft, "model_bands": ours, "wannier_bands": theirs}
    return figures, {name: _bands(computed, values[:path]) for name, values in energies.items()}


def _bands(computed: orm.BandsData, energies: np.ndarray) -> orm.BandsData:
    """Return energies at the first k-points of a bands run."""
    bands = orm.BandsData()
    bands.set_cell(computed.cell, computed.pbc)
    bands.set_kpoints(computed.get_kpoints()[: len(energies)], labels=computed.labels)
    bands.set_bands(energies, units="eV")
    return bands
