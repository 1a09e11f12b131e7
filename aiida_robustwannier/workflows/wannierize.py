"""From a structure to maximally localised Wannier functions."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder, ToContext, WorkChain, append_, if_, while_
from aiida_quantumespresso.workflows.protocols.utils import ProtocolMixin
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ..calculations.structure import prepare_structure
from ..core.errors import InputError
from .attempts import first_plan, goal_of, record_attempt, request_of, wants_split, write_report
from .builder import fill_builder, read_protocol
from .cleaning import clean_folders
from .decisions.planning import Plan, best_attempt, next_plan
from .decisions.selection import NotIsolatedError, Selection, select_bands
from .exit_codes import LABELS, declare_exit_codes, exit_code, passed_on, stage_failed
from .localize import CHANNEL_OUTPUTS, LocalizeWorkChain
from .ports import declare_inputs, declare_outputs
from .pseudos import RELATIVISTIC_FAMILY
from .restart import plain
from .states import StatesWorkChain, inputs_on_top_of
from .steps import energies_of, find_path, mesh_node, survey_electrons


class WannierizeWorkChain(ProtocolMixin, WorkChain):
    """Compute maximally localised Wannier functions with no trial orbitals, and measure their quality."""

    @classmethod
    def define(cls: Any, spec: Any) -> None:
        """Define the ports, the outline and the exit codes."""
        super().define(spec)
        declare_inputs(spec)
        spec.outline(
            cls.setup,
            if_(cls.should_run_scf)(cls.run_scf, cls.inspect_scf),
            while_(cls.should_attempt)(
                cls.select_bands,
                while_(cls.lacks_bands)(
                    if_(cls.lacks_path)(cls.run_bands, cls.inspect_bands).else_(
                        cls.run_states, cls.inspect_states
                    ),
                    cls.select_bands,
                ),
                while_(cls.should_localize)(cls.run_localize, cls.inspect_localize),
                cls.judge_attempt,
            ),
            cls.results,
        )
        declare_outputs(spec)
        declare_exit_codes(spec)

    @classmethod
    def get_protocol_filepath(cls) -> Path:
        """Return the file of the protocols."""
        return Path(__file__).with_name("protocols.yaml")

    @classmethod
    def get_builder_from_protocol(
        cls,
        codes: Mapping[str, Any],
        structure: orm.StructureData | None = None,
        protocol: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        **choices: Any,
    ) -> ProcessBuilder:
        """Return a builder that is ready to launch. Bad arguments raise `InputError`, and store nothing.

        `codes` maps `pw`, `pw2wannier90` and `wannier90`, and optionally `open_grid` and `gauge`, to codes or
        their labels. `overrides` is nested like the ports, `options` are the `metadata.options` of every job,
        and `choices` are the fields of `builder.Choices`.
        """
        return fill_builder(cls, codes, structure, protocol, overrides or {}, options or {}, choices)

    @classmethod
    def default_family(cls, protocol: str | None = None, relativistic: bool = False) -> str:
        """Return the label of the pseudopotential family that a protocol uses when none is given."""
        return RELATIVISTIC_FAMILY if relativistic else read_protocol(cls, protocol)["pseudo_family"]

    def setup(self) -> ExitCode | None:
        """Reduce the structure to its primitive cell, and choose the first mesh."""
        self.ctx.parent = self.inputs.get("parent_folder")
        self.ctx.structure, self.ctx.changes = self.inputs.structure, None
        if self.ctx.parent is None:
            _, node = prepare_structure.run_get_node(self.inputs.structure, self.inputs.keep_cell)
            if not node.is_finished_ok:
                return exit_code("ERROR_INVALID_STRUCTURE", node.exit_message)
            self.ctx.structure = node.outputs.structure if "structure" in node.outputs else self.ctx.structure
            self.ctx.changes = node.outputs.changes
            for sentence in self.ctx.changes.get_list():
                self.report(sentence)
        self.out("structure", self.ctx.structure)
        self.ctx.path_bands, self.ctx.spectra, self.ctx.attempts, self.ctx.finished_runs = None, [], [], []
        self.ctx.selections = {}
        self._begin(first_plan(self.inputs, self.ctx.structure, entangled=False))
        return None

    def should_run_scf(self) -> bool:
        """Return whether there is no ground state yet."""
        return self.ctx.parent is None

    def run_scf(self) -> dict[str, Any]:
        """Compute the ground state."""
        inputs = plain(self.inputs.scf)
        inputs["pw"]["structure"] = self.ctx.structure
        inputs.setdefault("metadata", {})["call_link_label"] = "scf"
        return ToContext(scf=self.submit(PwBaseWorkChain, **inputs))

    def inspect_scf(self) -> ExitCode | None:
        """Check the ground state."""
        if not self.ctx.scf.is_finished_ok:
            return stage_failed("scf", self.ctx.scf)
        self.ctx.parent = self.ctx.scf.outputs.remote_folder
        return None

    def should_attempt(self) -> bool:
        """Return whether there is a mesh or a selection left to try."""
        return self.ctx.plan is not None

    def select_bands(self) -> None:
        """Choose the bands, the functions and the windows from all the energies that are known."""
        try:
            selections = select_bands(
                survey_electrons(self.ctx.parent.creator, self.ctx.spectra),
                request_of(self.inputs),
                extra_functions=self.ctx.plan["extra_functions"],
                as_metal=self.ctx.plan["as_metal"],
                split=wants_split(self.inputs),
            )
        except InputError as error:
            label = (
                "ERROR_BANDS_NOT_ISOLATED" if isinstance(error, NotIsolatedError) else "ERROR_INVALID_WINDOWS"
            )
            self._give_up(exit_code(label, error))
            return
        names = ["up", "down"] if len(selections) == 2 else [""]
        self.ctx.selections = {
            name: vars(s) for name, s in zip(names, selections, strict=True) if s.num_wann > 0
        }
        if not self.ctx.attempts and self.ctx.states is None:
            self._begin(first_plan(self.inputs, self.ctx.structure, any(s.is_entangled for s in selections)))

    def lacks_bands(self) -> bool:
        """Return whether the selection needs energies or states that have not been computed."""
        if self.ctx.failure:
            return False
        known = 0 if self.ctx.states is None else _count_bands(self.ctx.states.outputs.bands)
        return self.lacks_path() or known < max(selection.mesh_bands for selection in self._selections)

    def lacks_path(self) -> bool:
        """Return whether the DFT bands along the path are wanted and too few."""
        wanted = self.inputs.compare_bands.value and any(self.ctx.structure.pbc)
        needed = max(selection.path_bands for selection in self._selections)
        return wanted and _count_bands(self.ctx.path_bands) < needed

    def run_bands(self) -> dict[str, Any]:
        """Compute the DFT bands along the standard path."""
        count = max(selection.path_bands for selection in self._selections)
        inputs = inputs_on_top_of(self.ctx.parent, self.inputs.bands, count)
        inputs["pw"]["parameters"] = orm.Dict(inputs["pw"]["parameters"])
        inputs["kpoints"] = find_path(self.ctx.structure, self.inputs.path_distance)
        inputs["metadata"]["call_link_label"] = "bands"
        return ToContext(bands=self.submit(PwBaseWorkChain, **inputs))

    def inspect_bands(self) -> None:
        """Take the energies along the path into account."""
        if self.ctx.bands.is_finished_ok:
            self.ctx.path_bands = self.ctx.bands.outputs.output_band
            self.ctx.spectra.append(self.ctx.path_bands)
        else:
            self._give_up(stage_failed("bands", self.ctx.bands))

    def run_states(self) -> dict[str, Any]:
        """Compute the states on the mesh."""
        inputs = {name: plain(self.inputs[name]) for name in ("nscf", "open_grid") if name in self.inputs}
        if not self.ctx.plan["unfold"]:
            inputs.pop("open_grid", None)
        return ToContext(
            states=self.submit(
                StatesWorkChain,
                **inputs,
                parent_folder=self.ctx.parent,
                kpoints=mesh_node(self.ctx.plan["kmesh"], self.ctx.plan["offset"]),
                num_bands=orm.Int(max(selection.mesh_bands for selection in self._selections)),
                converge_empty=orm.Bool(any(s.has_empty_states for s in self._selections)),
                metadata={"call_link_label": "states"},
            )
        )

    def inspect_states(self) -> None:
        """Take the energies on the mesh into account."""
        if self.ctx.states.is_finished_ok:
            self.ctx.spectra.append(self.ctx.states.outputs.bands)
        else:
            self._give_up(passed_on(self.ctx.states))

    def should_localize(self) -> bool:
        """Return whether a spin is left. They take turns, since pw2wannier90.x writes beside the states."""
        return not self.ctx.failure and len(self.ctx.runs) < len(self.ctx.selections)

    def run_localize(self) -> dict[str, Any]:
        """Make the Wannier functions of the next spin."""
        spin, selection = list(self.ctx.selections)[len(self.ctx.runs)], self._selections[len(self.ctx.runs)]
        self.report(f"{selection.describe()}{f', spin {spin}' if spin else ''}")
        inputs = {name: plain(self.inputs[name]) for name in ("pw2wannier90", "gauge", "wannier90")}
        if self.ctx.path_bands is not None:
            inputs["dft_bands"] = self.ctx.path_bands
        node = self.submit(
            LocalizeWorkChain,
            **inputs,
            structure=self.ctx.structure,
            parent_folder=self.ctx.states.outputs.remote_folder,
            kpoints=self.ctx.states.outputs.kpoints,
            mesh_bands=self.ctx.states.outputs.bands,
            selection=orm.Dict(vars(selection)),
            spin=orm.Str(spin),
            metadata={"call_link_label": f"localize_{spin}".rstrip("_")},
        )
        return ToContext(runs=append_(node))

    def inspect_localize(self) -> None:
        """Check the functions of the last spin."""
        if not self.ctx.runs[-1].is_finished_ok:
            self._give_up(passed_on(self.ctx.runs[-1]))

    def judge_attempt(self) -> None:
        """Record the attempt, and plan another if it is not good enough."""
        plan, status = Plan(**self.ctx.plan), self.ctx.failure[0] if self.ctx.failure else None
        self.ctx.attempts.append(
            record_attempt(plan, self._selections, self.ctx.states, self.ctx.runs, status)
        )
        self.ctx.finished_runs.append(self.ctx.runs)
        self.ctx.plan = None
        goal = goal_of(self.inputs, self.ctx.structure, self.ctx.attempts[-1]["entangled"])
        if following := next_plan(plan, self.ctx.attempts, goal):
            self.report(following[1])
            self._begin(following[0])

    def results(self) -> ExitCode | None:
        """Attach the best attempt with its report; failing that, the report of the last."""
        best = best_attempt(self.ctx.attempts)
        runs = self.ctx.finished_runs[-1 if best is None else best]
        if (report := write_report(self.inputs, self.ctx, runs, best)) is not None:
            self.out("report", report)
        if best is None:
            return exit_code(*self.ctx.failure)
        for run in runs:
            for name in CHANNEL_OUTPUTS:
                if name in run.outputs:
                    self.out(f"{run.inputs.spin.value}.{name}".lstrip("."), plain(run.outputs[name]))
        return None

    def on_terminated(self) -> None:
        """Empty the remote folders, if that was asked for."""
        super().on_terminated()
        if self.inputs.clean_workdir.value:
            self.report(f"emptied the remote folders of {clean_folders(self.node)} jobs")

    def _begin(self, plan: Plan) -> None:
        self.ctx.plan, self.ctx.failure, self.ctx.states, self.ctx.runs = vars(plan), None, None, []

    def _give_up(self, code: ExitCode) -> None:
        """End this attempt. An earlier one may still stand, and a later one may do better."""
        self.report(str(code.message))
        self.ctx.failure = self.ctx.failure or [LABELS[code.status], code.message]

    @property
    def _selections(self) -> list[Selection]:
        return [Selection(**values) for values in self.ctx.selections.values()]


def _count_bands(bands: orm.BandsData | None) -> int:
    return 0 if bands is None else energies_of(bands).shape[-1]
