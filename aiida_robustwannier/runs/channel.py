"""The functions of one spin of a finished run, as figures and exports need them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import AttributeDict, LinkType

from ..calculations.folders import fetcher
from ..calculations.gauge import SEEDNAME
from ..calculations.hamiltonians import read_hamiltonian
from ..core.errors import InputError
from ..core.interpolation.hamiltonian import Hamiltonian
from ..core.mesh import Mesh
from ..core.overlaps import Atoms
from ..formats.chk import Checkpoint
from ..workflows.collect import on_nearest_replicas
from ..workflows.decisions.report import SpinReport
from ..workflows.pw.nodes import energies_of
from ..workflows.results import by_spin
from ..workflows.stages import Stages
from .names import seedname
from .summary import Summary, summary_of


@dataclass(frozen=True, eq=False)
class Channel:
    """One spin. Energies are in eV from the zero of pw.x, and positions are Cartesian, in Å."""

    run: orm.ProcessNode
    spin: str
    """"up" or "down" in a collinear magnet, and otherwise empty."""
    outputs: Any
    report: SpinReport

    @property
    def seed(self) -> str:
        """The seedname of its files."""
        return "_".join(filter(None, [seedname(self.run.label), self.spin]))

    @cached_property
    def stages(self) -> Stages:
        """The processes that made it."""
        return Stages.of(self.outputs)

    @cached_property
    def checkpoint(self) -> Checkpoint:
        """Wannier90's, with the final gauge."""
        with fetcher(self.outputs["wannier90_files"]) as fetch:
            return Checkpoint(fetch(f"{SEEDNAME}.chk"))

    @property
    def gauge_report(self) -> orm.Dict:
        """The report from which the Hamiltonian was collected."""
        return self._collected.gauge_report

    @cached_property
    def structure(self) -> orm.StructureData:
        """The cell that was computed."""
        return self._collected.structure

    @property
    def cell(self) -> np.ndarray:
        """(3, 3) The lattice vectors as rows."""
        return np.array(self.structure.cell)

    @cached_property
    def atoms(self) -> Atoms:
        """The element and the position of each atom."""
        sites = self.structure.sites
        symbols = tuple(self.structure.get_kind(site.kind_name).symbol for site in sites)
        return Atoms(symbols, np.array([site.position for site in sites]))

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh of the functions, in mesh order."""
        return Mesh.regular(self._collected.settings["kmesh"], self._collected.settings["offset"])

    @property
    def centres(self) -> np.ndarray:
        """(functions, 3)"""
        return np.array(self.gauge_report["centres"])

    @property
    def selection(self) -> dict[str, Any]:
        """The bands, and the windows as the gauge left them."""
        return self.report.final_selection

    @property
    def spinors(self) -> bool:
        """Whether each function has two components."""
        return bool(self.selection["spinors"])

    @property
    def degeneracy(self) -> int:
        """The electrons that one function holds."""
        return 1 if self.spin or self.spinors else 2

    @cached_property
    def scf_results(self) -> dict[str, Any]:
        """What pw.x said of the ground state."""
        return self.stages.ground_state.outputs.output_parameters.get_dict()

    @cached_property
    def dft_energies(self) -> list[np.ndarray]:
        """(spins, nk, bands) All that the run knows, of either spin: on the mesh, and on any path."""
        links = self.stages.localize.base.links.get_incoming(link_label_filter="%bands")
        return [energies_of(node) for node in links.all_nodes()]

    @property
    def fermi_energy(self) -> float:
        """The middle of an insulator's gap, or the scf's Fermi level; with a fixed moment, this spin's."""
        level = self.selection["reference_energy"]
        if self.selection["kind"] == "insulator":
            return level - (self.selection["gap"] or 0) / 2
        return self.scf_results.get(f"fermi_energy_{self.spin}", level) if self.spin else level

    def describe_fermi_energy(self) -> str:
        """Return what `fermi_energy` is, in words."""
        has_gap = self.selection["kind"] == "insulator" and self.selection["gap"]
        return "the middle of the gap" if has_gap else "the Fermi level of the scf"

    @cached_property
    def model(self) -> Hamiltonian:
        """The Hamiltonian on which η was measured. A run of the first release stored none."""
        if "model" not in self.outputs:
            return self.unfitted
        return read_hamiltonian(self.outputs["model"], self.outputs["model"].filename)

    @cached_property
    def unfitted(self) -> Hamiltonian:
        """The DFT's Hamiltonian between the functions, on the nearest replicas."""
        if "model" in self.outputs and not self.report.fitted:
            return self.model
        given = self._collected
        return on_nearest_replicas(given.files, given.gauge_report, given.structure, given.settings)

    @cached_property
    def _collected(self) -> Any:
        return AttributeDict(self.outputs["hamiltonian"].creator.base.links.get_incoming().nested())


def channels_of(node: orm.ProcessNode, purpose: str) -> list[Channel]:
    """Return the spins of a run that ended well, up before down. `purpose` is a verb for the refusal."""
    summary = summary_of(node)
    if summary.status != "ok":
        raise InputError(f"run {node.pk} has nothing to {purpose}: {summary.reason or 'it has not ended'}")
    return channels_in(node, summary)


def channels_in(node: orm.ProcessNode, summary: Summary) -> list[Channel]:
    """Return the spins of a run that ended well, given its summary."""
    reports = {part.spin or "": part for part in summary.spins or [summary]}
    # `node.outputs` would ask the database again at each use.
    outputs = AttributeDict(node.base.links.get_outgoing(link_type=LinkType.RETURN).nested())
    return [Channel(node, spin, own, reports[spin]) for spin, own in by_spin(outputs).items()]
