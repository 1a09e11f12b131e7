"""The Wannier functions of a finished run on a real-space grid."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder, ToContext, WorkChain, calcfunction

from ..core.errors import InputError
from ..internals.private import update_builder
from .base.exit_codes import declare_exit_codes, stage_failed
from .base.restart import plain
from .decisions.keywords import FILES
from .pw2wannier90 import Pw2wannier90BaseWorkChain
from .results import channels, stage_beside
from .wannier90 import Wannier90BaseWorkChain

FORMATS = {"xsf": "xcrysden", "cube": "cube"}
# Cells along each periodic axis. Three hold a function whole wherever in the home cell it lies.
SUPERCELL = 3


class FunctionsWorkChain(WorkChain):
    """Write the Bloch states on a grid, and let Wannier90 sum them with the gauge in its checkpoint."""

    @classmethod
    def define(cls, spec: Any) -> None:
        """Define the ports and the outline."""
        super().define(spec)
        spec.expose_inputs(Pw2wannier90BaseWorkChain, namespace="pw2wannier90")
        spec.expose_inputs(Wannier90BaseWorkChain, namespace="wannier90")
        spec.outline(cls.run_pw2wannier90, cls.run_wannier90, cls.results)
        spec.output("functions", valid_type=orm.FolderData, help="aiida_00001.xsf or .cube, and so on.")
        declare_exit_codes(spec)

    @classmethod
    def get_builder_from_run(
        cls, node: orm.ProcessNode, file_format: str = "xsf", channel: str = ""
    ) -> ProcessBuilder:
        """Return the builder for one spin of a `WannierizeWorkChain` whose remote folders are still there."""
        if file_format not in FORMATS:
            raise InputError(f"functions cannot be written as {file_format!r}; choose {' or '.join(FORMATS)}")
        if channel not in (outputs := channels(node)):
            raise InputError(
                f"process {node.pk} has no functions for the spin {channel!r}; it has {list(outputs)}"
            )
        wannier90 = outputs[channel].wannier90_folder.creator
        pw2wannier90 = stage_beside(wannier90, "pw2wannier90").outputs.remote_folder.creator
        if wannier90.outputs.remote_folder.is_cleaned or pw2wannier90.inputs.parent_folder.is_cleaned:
            raise InputError(
                f"the wavefunctions of process {node.pk} were cleaned away; run it again and keep them"
            )
        if wannier90.computer.uuid != pw2wannier90.computer.uuid:
            raise InputError(f"Wannier90 ran on {wannier90.computer.label}, away from the wavefunctions")
        builder = cls.get_builder()
        update_builder(
            builder,
            {"pw2wannier90": _states_inputs(pw2wannier90), "wannier90": _plot_inputs(wannier90, file_format)},
        )
        return builder

    def run_pw2wannier90(self) -> dict[str, Any]:
        """Write the UNK files."""
        inputs = plain(self.inputs.pw2wannier90)
        inputs["metadata"]["call_link_label"] = "pw2wannier90"
        return ToContext(states=self.submit(Pw2wannier90BaseWorkChain, **inputs))

    def run_wannier90(self) -> ExitCode | dict[str, Any]:
        """Plot from the checkpoint, with the UNK files linked."""
        if not self.ctx.states.is_finished_ok:
            return stage_failed("pw2wannier90", self.ctx.states)
        inputs, folder = plain(self.inputs.wannier90), self.ctx.states.outputs.remote_folder
        link = [folder.computer.uuid, str(PurePosixPath(folder.get_remote_path(), "UNK*")), "."]
        settings = {"additional_remote_symlink_list": [link], "additional_retrieve_list": ["aiida_[0-9]*"]}
        inputs["wannier90"]["settings"] = orm.Dict(settings)
        inputs["metadata"]["call_link_label"] = "wannier90"
        return ToContext(plot=self.submit(Wannier90BaseWorkChain, **inputs))

    def results(self) -> ExitCode | None:
        """Attach the files."""
        if not self.ctx.plot.is_finished_ok:
            return stage_failed("wannier90", self.ctx.plot)
        self.out("functions", pick_functions(self.ctx.plot.outputs.retrieved))
        return None


@calcfunction
def pick_functions(retrieved: orm.FolderData) -> orm.FolderData:
    """Return the XSF and cube files of a folder."""
    functions = orm.FolderData()
    for name in retrieved.base.repository.list_object_names():
        if name.rpartition(".")[2] in FORMATS:
            functions.base.repository.put_object_from_bytes(
                retrieved.base.repository.get_object_content(name, "rb"), name
            )
    return functions


def _same_job(job: Any, *names: str) -> dict[str, Any]:
    """Return a job's code, options and some of its inputs."""
    options = {key: value for key, value in job.get_options().items() if key != "additional_retrieve_list"}
    return {name: job.inputs[name] for name in ("code", *names)} | {"metadata": {"options": options}}


def _states_inputs(job: Any) -> dict[str, Any]:
    namelist = job.inputs.parameters["INPUTPP"] | {"write_unk": True, "write_mmn": False}
    inputs = _same_job(job, "parent_folder", "nnkp_file", "settings")
    return {"pw2wannier90": inputs | {"parameters": orm.Dict({"INPUTPP": namelist})}}


def _plot_inputs(job: Any, file_format: str) -> dict[str, Any]:
    keywords = {name: value for name, value in job.inputs.parameters.items() if name not in FILES}
    keywords |= {"restart": "plot", "wannier_plot": True, "wannier_plot_format": FORMATS[file_format]}
    keywords.setdefault("wannier_plot_supercell", SUPERCELL)
    inputs = _same_job(job, "structure", "kpoints", "projections")
    return {
        "wannier90": inputs
        | {"parameters": orm.Dict(keywords), "remote_input_folder": job.outputs.remote_folder}
    }
