"""The Bloch states in which an export expands the functions: the DFT's, or those of a Hamiltonian."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...calculations.folders import copy_files, copy_overlaps, fetcher, holder
from ...calculations.gauge import SEEDNAME
from ...core.interpolation.hamiltonian import Hamiltonian
from ...core.mesh import Mesh
from ...core.numerics.linalg import adjoint, from_eigenbasis
from ...core.overlaps import Overlaps
from ...core.stencil import reciprocal_cell
from ...formats.amn import read_amn
from ...formats.eig import read_eig
from ...formats.mmn import write_mmn
from ...formats.nnkp import parse_nnkp_steps
from ...formats.seedname import read_seedname
from ...workflows.stages import Stages
from ..channel import Channel


@dataclass(frozen=True, eq=False)
class Basis:
    """Arrays over k are in mesh order, and `mesh` lists the k-points as the run's files do."""

    mesh: Mesh
    energies: np.ndarray
    """(nk, bands)"""
    gauge: np.ndarray
    """(nk, bands, functions)"""
    write_overlaps: Callable[[Path], None]
    """Writes the .mmn, given its path."""
    from_dft: np.ndarray | None = None
    """(nk, DFT bands, bands) The states, where they are not the DFT's own."""

    @cached_property
    def hamiltonian(self) -> np.ndarray:
        """(nk, functions, functions)"""
        return from_eigenbasis(adjoint(self.gauge), self.energies)

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Wannier90's U and U_dis. It takes the columns of the latter for eigenstates within the subspace."""
        if self.gauge.shape[1] == self.gauge.shape[2]:
            return self.gauge, None
        vectors = np.linalg.eigh(self.hamiltonian)[1]
        return adjoint(vectors), self.gauge @ vectors


def dft_basis(channel: Channel, more: Any = None) -> Basis:
    """Return the run's own states, or the new ones of the `MatricesWorkChain` `more`."""
    stages, mesh, gauge = channel.stages, channel.checkpoint.mesh, channel.checkpoint.gauge
    if more is not None and more.inputs.new_states:
        job = more.outputs.remote_folder.creator
        with more.outputs.gauge.as_path() as path:
            gauge = read_amn(path, mesh)
    elif stages.is_irreducible:
        overlaps = _read_overlaps(stages)
        return Basis(mesh, np.asarray(overlaps.energies), gauge, lambda path: write_mmn(path, overlaps))
    else:
        job = stages.pw2wannier90
    with fetcher(holder(job, "eig")) as fetch:
        energies = read_eig(fetch(f"{SEEDNAME}.eig"), mesh, gauge.shape[1])
    # The file itself, since a .uHu has its neighbours in the same order.
    return Basis(
        mesh, energies, gauge, lambda path: copy_files(holder(job, "mmn"), path.with_suffix(""), "mmn")
    )


def fitted_basis(channel: Channel) -> Basis:
    """Return as many states as the DFT's, whose energies give the model between the functions.

    They are the model's eigenstates, and those of the DFT's Hamiltonian in the rest of the bands. The frozen
    states are among the former.
    """
    overlaps, mesh, gauge = _read_overlaps(channel.stages), channel.checkpoint.mesh, channel.checkpoint.gauge
    outside = np.eye(overlaps.num_bands) - gauge @ adjoint(gauge)
    within = gauge @ channel.model.on_mesh(mesh.shape, mesh.origin) @ adjoint(gauge)
    energies, vectors = np.linalg.eigh(within + from_eigenbasis(outside, np.asarray(overlaps.energies)))
    return Basis(
        mesh,
        energies,
        adjoint(vectors) @ gauge,
        lambda path: write_mmn(path, overlaps.rotated(vectors)),
        vectors,
    )


def model_basis(channel: Channel, hamiltonian: Hamiltonian) -> Basis:
    """Return the eigenstates of a Hamiltonian between the functions. This needs no file of the DFT's."""
    mesh, gauge = channel.checkpoint.mesh, channel.checkpoint.gauge
    energies, vectors = np.linalg.eigh(hamiltonian.on_mesh(mesh.shape, mesh.origin))

    def write_overlaps(path: Path) -> None:
        write_mmn(path, overlaps_of_functions(channel).rotated(vectors))

    return Basis(mesh, energies, adjoint(vectors), write_overlaps, gauge @ vectors)


def overlaps_of_functions(channel: Channel) -> Overlaps:
    """Return the overlaps in the final gauge, from the checkpoint."""
    cell, mesh, matrices = channel.checkpoint.cell, channel.checkpoint.mesh, channel.checkpoint.overlaps
    steps = parse_nnkp_steps(channel.stages.nnkp.get_content(mode="r"), mesh)
    # The run has reported any doubts about them.
    with warnings.catch_warnings(action="ignore"):
        return Overlaps.from_arrays(
            cell, mesh.listed, matrices, bvectors=steps / mesh.shape @ reciprocal_cell(cell)
        )


def _read_overlaps(stages: Stages) -> Overlaps:
    folder, parameters = holder(stages.pw2wannier90, stages.extensions[0]), stages.gauge.inputs.parameters
    with TemporaryDirectory() as scratch:
        stem = copy_overlaps(
            folder, stages.extensions, stages.nnkp, parameters.get_dict(), Path(scratch, "run")
        )
        return read_seedname(stem, need_energies=True).overlaps
