"""The gauge as a job that runs next to the overlaps."""

from __future__ import annotations

from pathlib import Path, PurePosixPath
from typing import Any

from aiida import orm
from aiida.common.datastructures import CalcInfo, CodeInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJob
from aiida.engine.processes.calcjobs.calcjob import validate_calc_job

from ..core import errors
from ..core.options import GaugeChoices
from ..formats.nnkp import read_nnkp_geometry
from .gauge import IRREDUCIBLE, SEEDNAME, WHOLE_MESH, check_cell, split_parameters, win_from_nnkp

ERRORS = (
    errors.RobustWannierError,
    errors.InputError,
    errors.WindowError,
    errors.UnfoldingError,
    errors.ChernError,
    errors.NotContinuousError,
    errors.NotRealError,
    errors.SitesError,
)
MESSAGES = "aiida.err"
MODEL_FLAG, WRITTEN_MODEL = "--hr", f"{SEEDNAME}_hr.dat"


class RemoteGaugeCalculation(CalcJob):
    """Run `aiida-robustwannier gauge` on a computer, so that the overlaps are neither copied nor stored."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Define the ports and the exit codes, which are those of the calcfunction."""
        super().define(spec)
        spec.input("overlaps", valid_type=orm.RemoteData, help="A folder with aiida.mmn and aiida.eig.")
        spec.input("nnkp_file", valid_type=orm.SinglefileData, help="The .nnkp of those overlaps.")
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            validator=_check_parameters,
            help="As for the calcfunction; num_bands is required.",
        )
        spec.input(
            "structure",
            valid_type=orm.StructureData,
            required=False,
            help="The atoms, which `sites` and `symmetry_error` need.",
        )
        spec.input(
            "irreducible",
            valid_type=orm.Bool,
            required=False,
            help="The folder has aiida.immn, .ieig and .isym instead. They are unfolded for Wannier90.",
        )
        spec.input(
            "write_model",
            valid_type=orm.Bool,
            required=False,
            help="False leaves the Hamiltonian out, for want of energies or of a recent code.",
        )
        spec.inputs.validator = _check_inputs
        options = spec.inputs["metadata"]["options"]
        options["parser_name"].default = "robustwannier.remote_gauge"
        options["input_filename"].default = f"{SEEDNAME}.win"
        options["output_filename"].default = f"{SEEDNAME}.json"
        spec.output("report", valid_type=orm.Dict, help="Spreads, centres and verdicts.")
        spec.output("amn", valid_type=orm.SinglefileData, help="The gauge.")
        spec.output("model", valid_type=orm.SinglefileData, required=False, help="The Hamiltonian to use.")
        spec.output("projections", valid_type=orm.List, help="The centres, as guides for Wannier90.")
        spec.default_output_node = "report"
        for error in ERRORS:
            spec.exit_code(error.exit_code, error.exit_label, message="{reason}", invalidates_cache=True)

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        """Write the .win and link the overlaps."""
        parameters = self.inputs.parameters.get_dict()
        options, _ = split_parameters(parameters)
        nnkp = Path(folder.get_abs_path(f"{SEEDNAME}.nnkp"))
        nnkp.write_bytes(self.inputs.nnkp_file.get_content(mode="rb"))
        nnkp.with_suffix(".win").write_text(win_from_nnkp(nnkp, parameters, self.inputs.get("structure")))
        irreducible = "irreducible" in self.inputs and self.inputs.irreducible.value
        if not irreducible:
            nnkp.unlink()

        command = CodeInfo()
        command.code_uuid, command.withmpi = self.inputs.code.uuid, False
        command.cmdline_params = ["gauge", SEEDNAME, "--json", "--force", *options.command_line(GaugeChoices)]
        if "write_model" not in self.inputs or self.inputs.write_model.value:
            command.cmdline_params.append(MODEL_FLAG)
        command.stdout_name, command.stderr_name = self.options.output_filename, MESSAGES

        overlaps = self.inputs.overlaps
        info = CalcInfo()
        info.codes_info = [command]
        if irreducible:
            unfold = CodeInfo({"code_uuid": command.code_uuid, "withmpi": False})
            unfold.cmdline_params = ["unfold", SEEDNAME, "--force"]
            info.codes_info.append(unfold)
            info.provenance_exclude_list = [nnkp.name]
        linked = [f"{SEEDNAME}.{kind}" for kind in (IRREDUCIBLE if irreducible else WHOLE_MESH)]
        info.remote_symlink_list = [
            (overlaps.computer.uuid, str(PurePosixPath(overlaps.get_remote_path(), name)), name)
            for name in linked
        ]
        info.retrieve_list = [self.options.output_filename, MESSAGES]
        info.retrieve_temporary_list = [f"{SEEDNAME}.amn", WRITTEN_MODEL]
        return info


def _check_inputs(inputs: Any, ports: Any) -> str | None:
    if "structure" in inputs and "nnkp_file" in inputs:
        try:
            with inputs["nnkp_file"].as_path() as path:
                check_cell(inputs["structure"], read_nnkp_geometry(path).cell)
        except errors.InputError as error:
            return str(error)
    return validate_calc_job(inputs, ports)


def _check_parameters(parameters: orm.Dict, _: Any) -> str | None:
    try:
        _, rest = split_parameters(parameters.get_dict())
    except errors.InputError as error:
        return str(error)
    return None if "num_bands" in rest else "num_bands is required"
