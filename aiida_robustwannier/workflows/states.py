"""The Bloch states on a whole k-mesh, with as little DFT as is valid."""

from __future__ import annotations

import re
from math import prod
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ..calculations.open_grid import OpenGridCalculation
from ..parsers.text import retrieved_text
from .base.capped import CappedWorkChain
from .base.exit_codes import declare_exit_codes, explain_failure, stage_failed
from .base.resources import fit_pw_to_cell, fit_to_cell
from .base.restart import plain
from .decisions.espresso import inherit_parameters, pays_to_unfold, why_not_unfold
from .decisions.namelists import as_keywords, as_namelists
from .pw.audit import audit, is_hybrid, refuse_hybrid
from .steps import calculation_of, energies_of, last_job, list_kpoints, lists_whole_mesh, stated_mesh

# What a run on top of a ground state takes from it, or from the work chain.
INHERITED_PORTS = (
    "clean_workdir",
    "kpoints",
    "kpoints_distance",
    "kpoints_force_parity",
    "pw.structure",
    "pw.pseudos",
    "pw.parent_folder",
)
# In GB. It fits beside other work on a common node.
DEFAULT_MEMORY = 8.0


class StatesWorkChain(CappedWorkChain):
    """Compute the irreducible k-points and unfold them, or else compute every k-point.

    A ground state that already holds the bands on this mesh takes the place of the nscf. With a hybrid
    functional nothing else will do.
    """

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        """Define the ports and the outline."""
        super().define(spec)
        spec.input("parent_folder", valid_type=orm.RemoteData, help="The folder of a finished scf or nscf.")
        spec.input("kpoints", valid_type=orm.KpointsData, help="The mesh.")
        spec.input("num_bands", valid_type=orm.Int, help="The least number of bands.")
        spec.input(
            "converge_empty", valid_type=orm.Bool, help="Empty states are used, so an scf's will not do."
        )
        spec.expose_inputs(PwBaseWorkChain, namespace="nscf", exclude=INHERITED_PORTS)
        spec.expose_inputs(
            OpenGridCalculation,
            namespace="open_grid",
            exclude=("parent_folder",),
            namespace_options={"required": False, "populate_defaults": False},
        )
        spec.input(
            "open_grid.max_memory",
            valid_type=orm.Float,
            required=False,
            help=f"Compute the full mesh where open_grid.x would need more GB ({DEFAULT_MEMORY:g}).",
        )
        spec.outline(
            cls.setup,
            if_(cls.should_unfold)(
                if_(cls.lacks_states)(cls.run_nscf, cls.inspect_nscf),
                cls.run_open_grid,
                cls.inspect_open_grid,
            ),
            if_(cls.lacks_states)(cls.run_nscf, cls.inspect_nscf),
            cls.results,
        )
        spec.output("remote_folder", valid_type=orm.RemoteData, help="The folder with the states at every k.")
        spec.output("kpoints", valid_type=orm.KpointsData, help="The k-points in the order of that folder.")
        spec.output(
            "bands", valid_type=orm.BandsData, help="The energies, at the irreducible k-points or all."
        )
        declare_exit_codes(spec)

    def setup(self) -> ExitCode | None:
        """Choose the route, and see what the parent can give."""
        parent = self.inputs.parent_folder.creator
        self.ctx.unfold, self.ctx.source, self.ctx.hybrid = False, None, is_hybrid(parent)
        lack = self._what_parent_lacks()
        if self.ctx.hybrid and lack:
            return refuse_hybrid(*lack)
        if not lack and lists_whole_mesh(parent.outputs.output_band, self.inputs.kpoints):
            self.ctx.source, self.ctx.kpoints = parent, parent.outputs.output_band
        elif not lack and not self._why_not_unfold(energies_of(parent.outputs.output_band).shape[-1]):
            self.ctx.source, self.ctx.unfold = parent, True
        elif self.ctx.hybrid:
            return _cannot_unfold(self._why_not_unfold(energies_of(parent.outputs.output_band).shape[-1]))
        elif reason := self._why_not_unfold(self.inputs.num_bands.value):
            if "code" in self.inputs.get("open_grid", {}):
                self.report(f"computing the full mesh without open_grid.x: {reason}")
        else:
            self.ctx.unfold = True
        if self.ctx.source is not None:
            self.report(f"{parent.process_label}<{parent.pk}> holds the states, so no nscf is needed")
        return None

    def should_unfold(self) -> bool:
        """Return whether the route is through open_grid.x."""
        return self.ctx.unfold

    def lacks_states(self) -> bool:
        """Return whether an nscf is needed."""
        return self.ctx.source is None

    def run_nscf(self) -> Any:
        """Run pw.x on the irreducible k-points, or on the list of all."""
        inputs = inputs_on_top_of(self.inputs.parent_folder, self.inputs.nscf, self.inputs.num_bands.value)
        inputs["kpoints"] = self.inputs.kpoints
        if not self.ctx.unfold:
            inputs["kpoints"] = self.ctx.kpoints = list_kpoints(self.inputs.kpoints)
            # Without symmetry pw.x may take another FFT grid, which moves a meta-GGA's bands by tens of meV.
            system = _fft_grids(self.inputs.parent_folder.creator) | inputs["pw"]["parameters"]["SYSTEM"]
            inputs["pw"]["parameters"]["SYSTEM"] = system | {"nosym": True, "noinv": True}
        inputs["pw"]["parameters"] = orm.Dict(inputs["pw"]["parameters"])
        if sentence := fit_pw_to_cell(inputs):
            self.report(sentence)
        return self.launch(PwBaseWorkChain, inputs, "nscf")

    def inspect_nscf(self) -> ExitCode | None:
        """Check the nscf."""
        if refusal := audit(self.ctx.nscf):
            return refusal
        if not self.ctx.nscf.is_finished_ok:
            return self.failure_of("nscf", self.ctx.nscf)
        self.ctx.source = last_job(self.ctx.nscf)
        return None

    def run_open_grid(self) -> Any:
        """Unfold the irreducible k-points."""
        inputs = plain(self.inputs.open_grid)
        inputs.pop("max_memory", None)
        inputs["parent_folder"] = self.ctx.source.outputs.remote_folder
        if sentence := fit_to_cell(inputs, self.ctx.source):
            self.report(sentence)
        return self.launch(OpenGridCalculation, inputs, "open_grid")

    def inspect_open_grid(self) -> ExitCode | None:
        """Check that the mesh was unfolded, and turn to the full mesh if it was not."""
        job = self.ctx.open_grid
        if job.is_killed or (self.ctx.get("hybrid") and not job.is_finished_ok):
            return stage_failed("nscf", job)
        if fault := self._unfolding_fault(job):
            if self.ctx.get("hybrid"):
                return _cannot_unfold(fault)
            self.report(f"computing the full mesh after all: {fault}")
            self.ctx.unfold, self.ctx.source = False, None
        else:
            self.ctx.kpoints = job.outputs.kpoints
        return None

    def results(self) -> None:
        """Attach the folder that pw2wannier90.x can read."""
        self.out(
            "remote_folder",
            (self.ctx.open_grid if self.ctx.unfold else self.ctx.source).outputs.remote_folder,
        )
        self.out("kpoints", self.ctx.kpoints)
        self.out("bands", self.ctx.source.outputs.output_band)

    def _what_parent_lacks(self) -> tuple[str, str] | None:
        """Return why the parent's own states will not do, and what would mend that."""
        parent, bands = self.inputs.parent_folder.creator, self.inputs.num_bands.value
        parameters = as_namelists(parent.inputs.parameters)
        settings = as_keywords(parent.inputs.settings) if "settings" in parent.inputs else {}
        if stated_mesh(parent.inputs.kpoints) != stated_mesh(self.inputs.kpoints):
            return "the scf is on another mesh", "leave out --kmesh, or run the scf on that mesh"
        if (held := energies_of(parent.outputs.output_band).shape[-1]) < bands:
            atoms = len(parent.inputs.structure.sites)
            return f"the scf has only {held} bands", f"set nbnd to {bands} or more for every {atoms} atoms"
        precise = calculation_of(parent) == "nscf" or parameters.get("ELECTRONS", {}).get("diago_full_acc")
        if self.inputs.converge_empty.value and not precise:
            return "the scf's empty states are not converged", "set diago_full_acc in its ELECTRONS"
        if str(parameters.get("CONTROL", {}).get("disk_io", "")).lower() in ("none", "nowf", "minimal"):
            return "the scf kept no wavefunctions", "leave disk_io out of its CONTROL"
        if settings.get("gamma_only"):
            return "the scf kept half of each wavefunction", "leave gamma_only out of its settings"
        return None

    def _why_not_unfold(self, bands: int) -> str | None:
        parent = self.inputs.parent_folder.creator
        shape, offset = self.inputs.kpoints.get_kpoints_mesh()
        if "code" not in self.inputs.get("open_grid", {}):
            return "no code for it is given"
        if any(offset):
            return "the mesh is shifted"
        if not pays_to_unfold(shape) and not self.ctx.hybrid:
            return f"it saves no time on {prod(shape)} k-points"
        system = inputs_on_top_of(self.inputs.parent_folder, self.inputs.nscf, bands)["pw"]["parameters"][
            "SYSTEM"
        ]
        memory = self.inputs.open_grid.get("max_memory", orm.Float(DEFAULT_MEMORY)).value
        return why_not_unfold(system, shape, system["nbnd"], _wavefunction_grid(parent), memory)

    def _unfolding_fault(self, job: orm.CalcJobNode) -> str | None:
        if not job.is_finished_ok:
            return explain_failure(job)
        if not lists_whole_mesh(job.outputs.kpoints, self.inputs.kpoints):
            return "the crystal's symmetry does not map the mesh on to itself"
        # open_grid.x fills its buffer on one FFT grid and reads it on another, and never compares the two.
        own = re.search(r"EXX grid:.*\(([\d,\s]+)\)", retrieved_text(job, job.get_option("output_filename")))
        if own and [int(count) for count in own[1].split(",")] != _wavefunction_grid(self.ctx.source):
            return "open_grid.x chose another FFT grid than pw.x"
        return None


def inputs_on_top_of(folder: orm.RemoteData, own: Any, bands: int) -> dict[str, Any]:
    """Return the inputs of a `PwBaseWorkChain` with the Hamiltonian of the run in `folder`.

    `own` are the inputs that the user gave for it. The parameters are still a plain dictionary.
    """
    parent: Any = folder.creator
    inputs = plain(own)
    inherited = {name: parent.inputs[name] for name in ("vdw_table", "hubbard_file") if name in parent.inputs}
    inputs["pw"] = inherited | inputs["pw"]
    inputs["pw"] |= {
        "structure": parent.inputs.structure,
        "pseudos": plain(parent.inputs.pseudos),
        "parent_folder": folder,
        "parameters": inherit_parameters(
            parent.inputs.parameters.get_dict(), own["pw"]["parameters"].get_dict(), bands
        ),
    }
    # The number of bands is ours to choose, and the highest is often close enough to be smeared into.
    inputs.setdefault("handler_overrides", orm.Dict({"sanity_check_insufficient_bands": {"enabled": False}}))
    inputs.setdefault("metadata", {})
    return inputs


def _cannot_unfold(reason: str | None) -> ExitCode:
    return refuse_hybrid(
        f"open_grid.x cannot unfold the scf's k-points: {reason}", "set nosym and noinv in the scf's SYSTEM"
    )


def _fft_grids(job: orm.CalcJobNode) -> dict[str, int]:
    grids = {"": job.outputs.output_parameters["fft_grid"], "s": _wavefunction_grid(job)}
    return {f"nr{axis}{name}": size for name, grid in grids.items() for axis, size in enumerate(grid, 1)}


def _wavefunction_grid(job: orm.CalcJobNode) -> list[int]:
    results = job.outputs.output_parameters
    return list(results.get("smooth_fft_grid") or results["fft_grid"])
