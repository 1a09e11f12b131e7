"""What the nodes of a pw.x job say: its mesh, its keywords and its electrons."""

from __future__ import annotations

import re
from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np
from aiida import orm

from ...calculations.structure import labels_of
from ...core.errors import InputError
from ...core.mesh import Mesh
from ..decisions.filling import Spectrum
from ..decisions.hamiltonian import has_spinors
from ..decisions.meshes import mesh_for_symmetry
from ..decisions.namelists import as_namelists
from ..decisions.orbitals import count_orbitals
from ..decisions.selection import Survey


def mesh_node(shape: Iterable[int], offset: Iterable[float] = (0, 0, 0)) -> orm.KpointsData:
    """Return a mesh as a node."""
    mesh = orm.KpointsData()
    mesh.set_kpoints_mesh(list(shape), list(offset))
    return mesh


def stated_mesh(kpoints: orm.KpointsData) -> tuple[list[int], list[float]] | None:
    """Return the shape and offset (in steps) of a mesh or of a list that fills one, or else None."""
    try:
        shape, offset = kpoints.get_kpoints_mesh()
    except AttributeError:
        try:
            mesh = Mesh.from_kpoints(kpoints.get_kpoints())
        except InputError:
            return None
        shape, offset = mesh.shape, (mesh.origin * mesh.shape).round(8)
    return [int(count) for count in shape], [float(shift) for shift in offset]


def lists_whole_mesh(kpoints: orm.KpointsData, mesh: orm.KpointsData) -> bool:
    """Return whether a list of k-points is exactly the points of a mesh."""
    shape, offset = mesh.get_kpoints_mesh()
    return len(kpoints.get_kpoints()) == prod(shape) and stated_mesh(kpoints) == (list(shape), list(offset))


def last_job(node: orm.ProcessNode) -> Any:
    """Return the job that made the outputs of a restart work chain; a job stands for itself."""
    return node.outputs.remote_folder.creator


def system_of(job: Any) -> dict[str, Any]:
    """Return the SYSTEM namelist of a pw.x job."""
    return as_namelists(job.inputs.parameters).get("SYSTEM", {})


def calculation_of(job: Any) -> str:
    """Return what kind of run a pw.x job was: "scf", "nscf" and so on."""
    return str(as_namelists(job.inputs.parameters).get("CONTROL", {}).get("calculation", "scf")).lower()


def version_of(job: Any) -> tuple[int, ...]:
    """Return the first two numbers of pw.x's version."""
    stated = job.outputs.output_parameters.get("creator_version", "")
    return tuple(int(part) for part in re.findall(r"\d+", stated)[:2])


def energies_of(bands: orm.BandsData) -> np.ndarray:
    """Return (spins, nk, bands), the energies in eV."""
    energies = bands.get_bands()
    return energies.reshape(-1, *energies.shape[-2:])


def count_bands(bands: orm.BandsData | None) -> int:
    """Return the number of bands of each spin."""
    return 0 if bands is None else energies_of(bands).shape[-1]


def wavefunction_grid(job: orm.CalcJobNode) -> list[int]:
    """Return the FFT grid of the wavefunctions."""
    results = job.outputs.output_parameters
    return list(results.get("smooth_fft_grid") or results["fft_grid"])


def survey_electrons(ground_state: orm.CalcJobNode, later: Iterable[orm.BandsData]) -> Survey:
    """Return what an scf (or an nscf that stands for it) and the runs after it say of the electrons."""
    results, bands = ground_state.outputs.output_parameters.get_dict(), ground_state.outputs.output_band
    spinors = has_spinors(system_of(ground_state))
    energies = energies_of(bands)
    occupations = bands.get_array("occupations").reshape(energies.shape)
    shares = occupations.sum(axis=-1) @ bands.get_array("weights")
    states = (
        results["number_of_electrons"] / (1 if spinors or len(shares) == 2 else 2) * shares / shares.sum()
    )
    levels = [
        results[key] for key in ("fermi_energy", "fermi_energy_up", "fermi_energy_down") if key in results
    ]
    structure, pseudos = ground_state.inputs.structure, ground_state.inputs.pseudos
    atoms = [
        (structure.get_kind(name).symbol, getattr(pseudos[name], "z_valence", None) or 0)
        for name in structure.get_site_kindnames()
    ]
    return Survey(
        spectra=[
            Spectrum(energies_of(node), [index for index, _ in node.labels or ()]) for node in (bands, *later)
        ],
        states=states.tolist(),
        fermi_energy=float(max(levels) if levels else energies[occupations > occupations.max() / 2].max()),
        orbitals=count_orbitals(atoms),
        spinors=spinors,
        labels=labels_of(structure),
        volume=structure.get_cell_volume(),
    )


def give_symmetric_mesh(inputs: dict[str, Any]) -> None:
    """Replace the distance in a run's inputs by a mesh, where that of the distance would lose symmetry."""
    if "kpoints" in inputs or "kpoints_distance" not in inputs or inputs.get("kpoints_force_parity"):
        return
    structure = inputs["pw"]["structure"]
    if shape := mesh_for_symmetry(structure.cell, structure.pbc, inputs["kpoints_distance"].value):
        inputs["kpoints"] = mesh_node(shape)
        del inputs["kpoints_distance"]
