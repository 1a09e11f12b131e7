"""From the Bloch states of one spin to its Wannier functions."""

from __future__ import annotations

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_, while_

from ..calculations.gauge import IRREDUCIBLE, SEEDNAME, gauge, split_parameters
from ..calculations.remote_gauge import MODEL_FLAG, RemoteGaugeCalculation
from ..calculations.unfold import unfold
from ..calculations.wannier90 import Wannier90Calculation
from ..core.errors import InputError, RobustWannierError
from ..parsers.wannier90 import read_log
from .base.capped import CappedWorkChain
from .base.exit_codes import declare_exit_codes, exit_code, stage_failed
from .base.restart import plain
from .collect import collect_results
from .decisions.keywords import RESERVED, final_keywords, gauge_parameters, setup_keywords
from .decisions.namelists import as_namelists, respell
from .decisions.selection import Selection
from .pw.nodes import count_bands, last_job, stated_mesh
from .pw.routes import route_of
from .pw2wannier90 import Pw2wannier90BaseWorkChain
from .wannier90 import Wannier90BaseWorkChain, calculation_for

# Wannier90's Ω may differ from ours by this share. Another branch or minimum changes it by far more.
SAME_SPREAD = 2e-4
# A node may have failed, so a job that neither makes a gauge nor refuses to is run once more.
GAUGE_TRIES = 2
NOT_FITTED = (
    "The gauge was made by a release of aiida-robustwannier that fits no Hamiltonian, so η is higher than it "
    "need be. Upgrade the package wherever the gauge runs, and run again."
)
CHANNEL_OUTPUTS = {
    "gauge": (orm.SinglefileData, "U(k) as an .amn."),
    "model": (orm.SinglefileData, "The _hr.dat to use: on the nearest replicas, and fitted if it can be."),
    "hamiltonian": (orm.SinglefileData, "Wannier90's own _hr.dat, which is never fitted."),
    "group_hamiltonians": (None, "With `split`, an _hr.dat for each group of bands."),
    "dft_bands": (orm.BandsData, "All computed bands along the path."),
    "model_bands": (orm.BandsData, "The bands of `model` along the path."),
    "wannier_bands": (orm.BandsData, "The bands of `hamiltonian` along the path."),
    "wannier90_parameters": (orm.Dict, "Wannier90's own results."),
    "wannier90_files": (orm.FolderData, "The _hr.dat, _wsvec.dat, _centres.xyz, .chk and .wout."),
    "wannier90_folder": (orm.RemoteData, "Where Wannier90 ran last."),
}


class LocalizeWorkChain(CappedWorkChain):
    """Compute the overlaps and our gauge, hand that to Wannier90, and check what comes back."""

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        """Define the ports and the outline."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData)
        spec.input("parent_folder", valid_type=orm.RemoteData, help="The states of the mesh.")
        spec.input("kpoints", valid_type=orm.KpointsData, help="The mesh, or that folder's list of it.")
        spec.input("mesh_bands", valid_type=orm.BandsData, help="The energies of those states.")
        spec.input("dft_bands", valid_type=orm.BandsData, required=False, help="The path, and then the zone.")
        spec.input("selection", valid_type=orm.Dict, help="The bands, functions and windows.")
        spec.input("spin", valid_type=orm.Str, help='"up", "down", or "" without collinear spin.')
        _expose_programs(spec)
        spec.outline(
            cls.run_wannier90_pp,
            cls.inspect_wannier90_pp,
            cls.run_pw2wannier90,
            cls.inspect_pw2wannier90,
            while_(cls.should_run_gauge)(cls.run_gauge),
            cls.inspect_gauge,
            cls.run_wannier90,
            if_(cls.has_wannier90_moved)(cls.run_wannier90),
            cls.inspect_wannier90,
            cls.results,
        )
        spec.output("gauge_report", valid_type=orm.Dict)
        spec.output("quality", valid_type=orm.Dict)
        spec.output_namespace("group_hamiltonians", valid_type=orm.SinglefileData, required=False)
        for name, (kind, text) in CHANNEL_OUTPUTS.items():
            if kind is not None:
                spec.output(name, valid_type=kind, required=False, help=text)
        declare_exit_codes(spec)

    def run_wannier90_pp(self) -> ExitCode | None:
        """Let Wannier90 choose the neighbours of the k-points."""
        computed = count_bands(self.inputs.mesh_bands)
        keywords = setup_keywords(self._selection, computed, self._mesh[0], self.inputs.structure.cell)
        inputs = self._wannier90_inputs()
        job = inputs["wannier90"]
        job["parameters"] = orm.Dict(keywords | _contents(job, "parameters"))
        job["settings"] = orm.Dict({"postproc_setup": True})
        return self.launch(Wannier90BaseWorkChain, inputs, "wannier90_pp", "setup")

    def inspect_wannier90_pp(self) -> ExitCode | None:
        """Check that there is an .nnkp."""
        if self.ctx.setup.is_finished_ok and "nnkp_file" not in self.ctx.setup.outputs:
            return stage_failed("wannier90_pp", self.ctx.setup)
        return self.failure_of("wannier90_pp", self.ctx.setup)

    def run_pw2wannier90(self) -> ExitCode | None:
        """Compute the overlaps, and no projections, as the route of the states has it."""
        route = route_of(self.inputs.parent_folder)
        inputs = plain(self.inputs.pw2wannier90)
        job = inputs["pw2wannier90"]
        given = as_namelists(_contents(job, "parameters")).get("INPUTPP", {})
        namelist = {name: value for name, value in given.items() if name != "irr_bz"} | dict(route.keywords)
        if spin := self.inputs.spin.value:
            namelist["spin_component"] = spin
        job["parameters"] = orm.Dict({"INPUTPP": namelist})
        settings = route.settings(respell(_contents(job, "settings"), str.upper, "settings"))
        job["settings"] = orm.Dict({"PARENT_FOLDER_SYMLINK": True} | settings)
        job |= {"parent_folder": self.inputs.parent_folder, "nnkp_file": self.ctx.setup.outputs.nnkp_file}
        if not self._is_remote:
            options = job["metadata"]["options"]
            overlaps = [f"{SEEDNAME}.{extension}" for extension in route.extensions]
            options["additional_retrieve_list"] = [*options.get("additional_retrieve_list", ()), *overlaps]
        return self.launch(Pw2wannier90BaseWorkChain, inputs, "pw2wannier90", "overlaps")

    def inspect_pw2wannier90(self) -> ExitCode | None:
        """Check the overlaps."""
        return self.failure_of("pw2wannier90", self.ctx.overlaps)

    def should_run_gauge(self) -> bool:
        """Return whether the gauge has not been tried, or its job ended for no known reason."""
        if "gauge" not in self.ctx:
            return True
        unexplained = self._is_remote and self.ctx.gauge.exit_status == RobustWannierError.exit_code
        return unexplained and self.ctx.gauge_tries < GAUGE_TRIES

    def run_gauge(self) -> ExitCode | None:
        """Make the gauge, here or as a job."""
        self.ctx.gauge_tries = self.ctx.get("gauge_tries", 0) + 1
        inputs = plain(self.inputs.get("gauge", {}))
        parameters = gauge_parameters(self._selection, _contents(inputs, "parameters"))
        if self._is_irreducible and self.inputs.spin.value:
            parameters["spin"] = self.inputs.spin.value
        inputs["parameters"] = orm.Dict(parameters)
        inputs |= {"nnkp_file": self.ctx.setup.outputs.nnkp_file, "structure": self.inputs.structure}
        if self._is_remote:
            inputs["overlaps"] = self.ctx.overlaps.outputs.remote_folder
            inputs |= {"irreducible": orm.Bool(True)} if self._is_irreducible else {}
            # The first release's command stops on this flag, and names it.
            if "gauge" in self.ctx and MODEL_FLAG in self.ctx.gauge.exit_message:
                inputs["write_model"] = orm.Bool(False)
            return self.launch(RemoteGaugeCalculation, inputs, "gauge")
        inputs["metadata"] = {"call_link_label": "gauge"}
        self.ctx.gauge = gauge.run_get_node(self.ctx.overlaps.outputs.retrieved, **inputs)[1]
        return None

    def inspect_gauge(self) -> ExitCode | None:
        """Attach the report, which a refusal has too."""
        if "report" in self.ctx.gauge.outputs:
            self.out("gauge_report", self.ctx.gauge.outputs.report)
        self.ctx.warnings = []
        return self.failure_of("gauge", self.ctx.gauge)

    def run_wannier90(self) -> ExitCode | None:
        """Run Wannier90 from our gauge, with our centres as its guides."""
        inputs, made = self._wannier90_inputs(), self.ctx.gauge
        job, (options, _) = inputs["wannier90"], split_parameters(made.inputs.parameters.get_dict())
        found = last_job(self.ctx.setup).inputs.parameters.get_dict()
        found |= made.outputs.report.get("windows") or {}
        job["parameters"] = orm.Dict(
            final_keywords(found, options, self.inputs.structure.cell, hold="wannier90" in self.ctx)
        )
        job["settings"] = orm.Dict(
            {"additional_retrieve_list": [f"{SEEDNAME}.chk"]} | _contents(job, "settings")
        )
        job["projections"] = made.outputs.projections
        if self._is_remote:
            job["remote_input_folder"] = made.outputs.remote_folder
        elif self._is_irreducible and calculation_for(job["code"]) is not Wannier90Calculation:
            job["local_input_folder"] = unfold(made.outputs.wannier90_input)
        else:
            job["local_input_folder"] = made.outputs.wannier90_input
        return self.launch(Wannier90BaseWorkChain, inputs, "wannier90")

    def has_wannier90_moved(self) -> bool:
        """Return whether Wannier90 left our gauge for one that nothing has checked for vortices."""
        if not self.ctx.wannier90.is_finished_ok or (difference := self._disagreement()) is None:
            return False
        if not last_job(self.ctx.wannier90).inputs.parameters["num_iter"]:
            return False
        self.ctx.warnings.append(
            f"{difference} It was run again without steps, so the results are our gauge's."
        )
        self.report(self.ctx.warnings[-1])
        return True

    def inspect_wannier90(self) -> ExitCode | None:
        """Check that Wannier90's files describe the gauge that the report describes."""
        if failure := self.failure_of("wannier90", self.ctx.wannier90):
            return failure
        if difference := self._disagreement():
            # With vortices, which the report of a bare gauge shows, the spread depends on the branch.
            if self.ctx.gauge.outputs.report["continuous"]:
                return exit_code("ERROR_WANNIER90_DISAGREES", difference)
            self.ctx.warnings.append(difference)
        return None

    def results(self) -> ExitCode | None:
        """Measure the bands, and attach everything."""
        last, selection = self.ctx.wannier90.outputs, self._selection
        settings = {"kmesh": self._mesh[0], "offset": self._mesh[1], "warnings": self.ctx.warnings}
        settings |= {"first_band": selection.first_band, "top_energy": selection.top_energy}
        settings["spin"] = int(self.inputs.spin.value == "down")
        made, bands = self.ctx.gauge.outputs, self.inputs.get("dft_bands")
        if selection.is_named:
            windows = {"dis_froz_max": selection.dis_froz_max} | (made.report.get("windows") or {})
            settings["frozen"] = [windows.get("dis_froz_min"), windows["dis_froz_max"]]
            settings["reference"] = selection.reference_energy
        model = {"model": made.model} if "model" in made else {}
        if not model and selection.dis_froz_max is not None:
            settings["warnings"] = [*self.ctx.warnings, NOT_FITTED]
        _, node = collect_results.run_get_node(
            last.retrieved, made.report, self.inputs.structure, orm.Dict(settings), bands, **model
        )
        if not node.is_finished_ok:
            return stage_failed("wannier90", node)
        self.out_many({name: plain(node.outputs[name]) for name in node.outputs} | model)
        self.out("gauge", made.amn)
        self.out("wannier90_parameters", last.output_parameters)
        self.out("wannier90_files", last.retrieved)
        self.out("wannier90_folder", last.remote_folder)
        return None

    @property
    def _selection(self) -> Selection:
        return Selection(**self.inputs.selection.get_dict())

    @property
    def _mesh(self) -> Any:
        return stated_mesh(self.inputs.kpoints)

    @property
    def _is_remote(self) -> bool:
        return "code" in self.inputs.get("gauge", {})

    @property
    def _is_irreducible(self) -> bool:
        return route_of(self.inputs.parent_folder).extensions == IRREDUCIBLE

    def _wannier90_inputs(self) -> dict[str, Any]:
        inputs = plain(self.inputs.wannier90)
        inputs["wannier90"] |= {"structure": self.inputs.structure, "kpoints": self.inputs.kpoints}
        return inputs

    def _disagreement(self) -> str | None:
        ours, theirs = self.ctx.gauge.outputs.report["spread"], read_log(last_job(self.ctx.wannier90)).spread
        if theirs is not None and abs(theirs - ours) <= SAME_SPREAD * abs(ours):
            return None
        return f"Wannier90 ended at Ω = {theirs} Å², but our gauge has {ours:.6f} Å²."


def _expose_programs(spec: Any) -> None:
    filled = ("structure", "kpoints", "projections", "local_input_folder", "remote_input_folder")
    exclude = ("clean_workdir", *(f"wannier90.{name}" for name in filled))
    spec.expose_inputs(Wannier90BaseWorkChain, namespace="wannier90", exclude=exclude)
    keywords = spec.inputs["wannier90"]["wannier90"]["parameters"]
    keywords.required, keywords.validator = False, _check_keywords
    exclude = ("clean_workdir", "pw2wannier90.parent_folder", "pw2wannier90.nnkp_file")
    spec.expose_inputs(Pw2wannier90BaseWorkChain, namespace="pw2wannier90", exclude=exclude)
    optional = {"required": False, "populate_defaults": False, "validator": None}
    spec.expose_inputs(
        RemoteGaugeCalculation, namespace="gauge", include=("code",), namespace_options=optional
    )
    spec.input(
        "gauge.parameters", valid_type=orm.Dict, required=False, validator=_check_options, help="Options."
    )
    spec.input_namespace("gauge.metadata", dynamic=True, required=False, is_metadata=True, help="Of the job.")


def _contents(inputs: dict[str, Any], name: str) -> dict[str, Any]:
    return inputs[name].get_dict() if name in inputs else {}


def _check_keywords(parameters: orm.Dict | None, _: Any) -> str | None:
    if taken := [name for name in (parameters.keys() if parameters else ()) if name.lower() in RESERVED]:
        return f"{taken[0]} is set by the work chain; bands and windows are chosen in `selection`"
    return None


def _check_options(parameters: orm.Dict | None, _: Any) -> str | None:
    try:
        split_parameters(parameters.get_dict() if parameters else {})
    except InputError as error:
        return str(error)
    return _check_keywords(parameters, None)
