"""wannier90.x, for profiles without aiida-wannier90. The ports have the names of that plugin's."""

from __future__ import annotations

from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

from aiida import orm
from aiida.common.datastructures import CalcInfo, CodeInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJob

from ..core.errors import InputError
from ..core.mesh import Mesh
from ..formats.win import format_keywords, format_win
from .gauge import SEEDNAME
from .unfold import write_whole_mesh

COPY_LISTS = ("local_copy_list", "remote_copy_list", "remote_symlink_list")
SETTINGS = ("postproc_setup", "additional_retrieve_list", *(f"additional_{name}" for name in COPY_LISTS))
RETRIEVED = (".wout", "*.werr", "_hr.dat", "_tb.dat", "_wsvec.dat", "_centres.xyz", "_band.dat", "_band.kpt")
# Wannier90 writes to the .chk, so that is copied where the others are linked.
READ, REWRITTEN = (f"{SEEDNAME}.mmn", f"{SEEDNAME}.amn", "*.eig", "*.spn", "*.uHu", "UNK*"), ("*.chk",)


class Wannier90Calculation(CalcJob):
    """Run wannier90.x, or with the setting `postproc_setup` make the .nnkp."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Define the ports and the exit codes."""
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The cell and the atoms.")
        spec.input(
            "parameters", valid_type=orm.Dict, validator=_check_keywords, help="The keywords of the .win."
        )
        spec.input("kpoints", valid_type=orm.KpointsData, help="The mesh, in the order of the overlaps.")
        for name, kind, text in (
            ("projections", orm.List, "The lines of the block `projections`."),
            ("kpoint_path", orm.Dict, "`path` and `point_coords` for `bands_plot`, as seekpath gives them."),
            (
                "local_input_folder",
                orm.FolderData,
                "aiida.mmn, aiida.amn and aiida.eig, or the gauge's files.",
            ),
            ("remote_input_folder", orm.RemoteData, "The same files, on the computer."),
        ):
            spec.input(name, valid_type=kind, required=False, help=text)
        spec.input(
            "settings",
            valid_type=orm.Dict,
            required=False,
            validator=_check_settings,
            help=", ".join(SETTINGS),
        )
        options = spec.inputs["metadata"]["options"]
        options["parser_name"].default = "robustwannier.wannier90"
        options["input_filename"].default = f"{SEEDNAME}.win"
        options["output_filename"].default = f"{SEEDNAME}.wout"
        spec.output("output_parameters", valid_type=orm.Dict, help="The spreads and centres in the .wout.")
        spec.output("nnkp_file", valid_type=orm.SinglefileData, required=False, help="With `postproc_setup`.")
        spec.output("interpolated_bands", valid_type=orm.BandsData, required=False, help="With `bands_plot`.")
        spec.default_output_node = "output_parameters"
        spec.exit_code(300, "ERROR_WANNIER90", message="Wannier90 stopped with: {error}")
        spec.exit_code(301, "ERROR_BVECTORS", message="Wannier90 found no neighbours: {error}")
        spec.exit_code(
            302,
            "ERROR_OUTPUT_STDOUT_INCOMPLETE",
            message="Wannier90 stopped without a word.",
            invalidates_cache=True,
        )

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        """Write the .win, and list the files to copy, link and retrieve."""
        settings = self.inputs.settings.get_dict() if "settings" in self.inputs else {}
        preprocess = bool(settings.get("postproc_setup"))
        Path(folder.get_abs_path(f"{SEEDNAME}.win")).write_text(self._win(preprocess))
        command = CodeInfo()
        command.code_uuid, command.cmdline_params = self.inputs.code.uuid, [SEEDNAME]
        info = CalcInfo()
        info.codes_info = [command]
        for name, files in zip(COPY_LISTS, self._input_files(), strict=True):
            info[name] = files + settings.get(f"additional_{name}", [])
        if "local_input_folder" in self.inputs and not preprocess:
            # They follow from the input, and are up to 48 times its size.
            info.provenance_exclude_list = write_whole_mesh(
                self.inputs.local_input_folder, Path(folder.abspath)
            )
        info.retrieve_list = [SEEDNAME + end for end in RETRIEVED] + settings.get(
            "additional_retrieve_list", []
        )
        info.retrieve_temporary_list = [f"{SEEDNAME}.nnkp"] if preprocess else []
        return info

    def _win(self, preprocess: bool) -> str:
        structure, kpoints = self.inputs.structure, self.inputs.kpoints
        try:
            mesh = Mesh.regular(*kpoints.get_kpoints_mesh())
        except AttributeError:
            mesh = Mesh.from_kpoints(kpoints.get_kpoints())
        keywords = {
            "mp_grid": mesh.shape,
            "postproc_setup": preprocess or None,
        } | self.inputs.parameters.get_dict()
        blocks = {"projections": self.inputs.projections.get_list() if "projections" in self.inputs else []}
        if "kpoint_path" in self.inputs:
            points = self.inputs.kpoint_path["point_coords"]
            corners = {name: " ".join([name, *map(str, point)]) for name, point in points.items()}
            blocks["kpoint_path"] = [f"{corners[a]} {corners[b]}" for a, b in self.inputs.kpoint_path["path"]]
        atoms = [(site.kind_name, site.position) for site in structure.sites]
        return format_win(keywords, structure.cell, mesh.listed, atoms, blocks)

    def _input_files(self) -> tuple[list[Any], list[Any], list[Any]]:
        """Return the files to upload, to copy and to link. A pattern that matches nothing is passed over."""
        if "remote_input_folder" in self.inputs:
            remote = self.inputs.remote_input_folder
            base = PurePosixPath(remote.get_remote_path())
            copied, linked = (
                [(remote.computer.uuid, str(base / name), "." if "*" in name else name) for name in names]
                for names in (REWRITTEN, READ)
            )
            return [], copied, linked
        local: Any = self.inputs.get("local_input_folder")
        names = [] if local is None else local.base.repository.list_object_names()
        wanted = [name for name in names if any(fnmatch(name, pattern) for pattern in READ + REWRITTEN)]
        return [(local.uuid, name, name) for name in wanted], [], []


def _check_keywords(parameters: orm.Dict | None, _: Any) -> str | None:
    keywords = {} if parameters is None else parameters.get_dict()
    if wrong := [name for name in keywords if name != name.lower()]:
        return f"write the keyword {wrong[0]} in lower case"
    try:
        format_keywords(keywords)
    except (InputError, TypeError, ValueError) as error:
        return str(error)
    return None


def _check_settings(settings: orm.Dict | None, _: Any) -> str | None:
    unknown = sorted(set(() if settings is None else settings.keys()) - set(SETTINGS))
    return f"{unknown[0]!r} is no setting; the settings are {', '.join(SETTINGS)}" if unknown else None
