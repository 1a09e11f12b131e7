"""The Bloch states for a whole k-mesh, with as little DFT as is valid."""

from __future__ import annotations

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, if_
from aiida_quantumespresso.workflows.pw.base import PwBaseWorkChain

from ..calculations.open_grid import OpenGridCalculation
from ..internals.checkpoints import Checkpoint
from .base.capped import CappedWorkChain
from .base.exit_codes import declare_exit_codes, stage_failed
from .base.resources import fit_pw_to_cell, fit_to_cell
from .base.restart import plain
from .decisions.planning import FULL_MESH, OPEN_GRID, ROUTE_NAMES
from .pw.audit import audit, is_hybrid, refuse_hybrid
from .pw.nodes import count_bands, last_job, lists_whole_mesh
from .pw.parent import INHERITED_PORTS, inputs_on_top_of, what_it_lacks
from .pw.routes import DEFAULT_MEMORY, ROUTES, Route
from .steps import list_kpoints


class StatesWorkChain(CappedWorkChain):
    """Compute the irreducible k-points, unfold them if pw2wannier90.x needs that, or else compute all.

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
        spec.input(
            "recompute",
            valid_type=orm.Bool,
            required=False,
            help="The parent's own states will not do, as its energies differ from those of later runs.",
        )
        spec.input(
            "route",
            valid_type=orm.Str,
            serializer=orm.to_aiida_type,
            required=False,
            validator=_check_route,
            help=f"The first way to the overlaps to try: auto, {', '.join(ROUTE_NAMES)}.",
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
        spec.output("remote_folder", valid_type=orm.RemoteData, help="The folder with the states.")
        spec.output("kpoints", valid_type=orm.KpointsData, help="The mesh, or that folder's list of it.")
        spec.output(
            "bands", valid_type=orm.BandsData, help="The energies, at the irreducible k-points or all."
        )
        declare_exit_codes(spec)

    def setup(self) -> ExitCode | None:
        """Choose the first route that has no obstacle, from the parent's own states if they will do."""
        parent = self.inputs.parent_folder.creator
        mesh, bands = self.inputs.kpoints, self.inputs.num_bands.value
        self.ctx.route, self.ctx.source, self.ctx.hybrid = FULL_MESH, None, is_hybrid(parent)
        if lack := what_it_lacks(parent, mesh, bands, self.inputs.converge_empty.value):
            if self.ctx.hybrid:
                return refuse_hybrid(*lack)
        elif "recompute" in self.inputs and self.inputs.recompute.value and not self.ctx.hybrid:
            self.report("the scf's states are computed again: their energies differ from the bands run's")
        elif lists_whole_mesh(parent.outputs.output_band, mesh):
            self.ctx.source, self.ctx.kpoints = parent, parent.outputs.output_band
        else:
            obstacles = self._choose_route(count_bands(parent.outputs.output_band))
            if flaw := self._route.flaw(parent):
                self.report(f"the states of {parent.process_label}<{parent.pk}> are computed again: {flaw}")
            elif self._route.irreducible:
                self.ctx.source = parent
            elif self.ctx.hybrid:
                return _cannot_unfold(obstacles)
        if self.ctx.source is not None:
            self.report(f"{parent.process_label}<{parent.pk}> holds the states, so no nscf is needed")
            return None
        # The nscf may have fewer bands than the parent, and with those open_grid.x may fit in memory.
        for name, obstacle in self._choose_route(bands).items():
            if ROUTES[name].is_offered(self.inputs):
                self.report(f"taking the route {self.ctx.route}, and not {name}: {obstacle}")
        return None

    def should_unfold(self) -> bool:
        """Return whether the route has a job between pw.x and pw2wannier90.x."""
        return self._route.unfolder is not None

    def lacks_states(self) -> bool:
        """Return whether an nscf is needed."""
        return self.ctx.source is None

    def run_nscf(self) -> ExitCode | None:
        """Run pw.x on the irreducible k-points, or on the list of all."""
        inputs = inputs_on_top_of(self.inputs.parent_folder, self.inputs.nscf, self.inputs.num_bands.value)
        parameters, inputs["kpoints"] = inputs["pw"]["parameters"], self.inputs.kpoints
        if not self._route.irreducible:
            inputs["kpoints"] = self.ctx.kpoints = list_kpoints(self.inputs.kpoints)
        parameters["SYSTEM"] = self._route.system(self.inputs.parent_folder.creator, parameters["SYSTEM"])
        inputs["pw"]["parameters"] = orm.Dict(parameters)
        self.tell(fit_pw_to_cell(inputs))
        return self.launch(PwBaseWorkChain, inputs, "nscf")

    def inspect_nscf(self) -> ExitCode | None:
        """Check the nscf."""
        if failure := audit(self.ctx.nscf) or self.failure_of("nscf", self.ctx.nscf):
            return failure
        self.ctx.source = last_job(self.ctx.nscf)
        # Where symmetry joins no two points, pw.x has computed them all, in an order of its own.
        if "kpoints" not in self.ctx and lists_whole_mesh(
            self.ctx.nscf.outputs.output_band, self.inputs.kpoints
        ):
            self.ctx.kpoints = self.ctx.nscf.outputs.output_band
        return None

    def run_open_grid(self) -> ExitCode | None:
        """Unfold the irreducible k-points."""
        inputs = plain(self.inputs.open_grid)
        inputs.pop("max_memory", None)
        inputs["parent_folder"] = self.ctx.source.outputs.remote_folder
        self.tell(fit_to_cell(inputs, self.ctx.source))
        return self.launch(self._route.unfolder, inputs, "open_grid")

    def inspect_open_grid(self) -> ExitCode | None:
        """Check that the mesh was unfolded, and turn to the full mesh if it was not."""
        job = self.ctx.open_grid
        if job.is_killed or (self.ctx.hybrid and not job.is_finished_ok):
            return stage_failed("nscf", job)
        if fault := self._route.fault(job, self.ctx.source, self.inputs.kpoints):
            if self.ctx.hybrid:
                return _cannot_unfold({self.ctx.route: fault})
            self.report(f"computing the full mesh after all: {fault}")
            self.ctx.route, self.ctx.source = FULL_MESH, None
        else:
            self.ctx.kpoints = job.outputs.kpoints
        return None

    def results(self) -> None:
        """Attach the folder that pw2wannier90.x can read."""
        last = self.ctx.open_grid if self.should_unfold() else self.ctx.source
        self.out("remote_folder", last.outputs.remote_folder)
        self.out("kpoints", self.ctx.get("kpoints", self.inputs.kpoints))
        self.out("bands", self.ctx.source.outputs.output_band)

    def upgrade(self, checkpoint: Checkpoint) -> None:
        """Name the route, for which the first release had a flag."""
        if "unfold" in (context := checkpoint.context):
            context.route = OPEN_GRID if context.pop("unfold") else FULL_MESH
            context.setdefault("hybrid", False)

    @property
    def _route(self) -> Route:
        return ROUTES[self.ctx.route]

    def _choose_route(self, bands: int) -> dict[str, str]:
        """Take the first route that is open, and return the obstacles of those before it."""
        obstacles, first = {}, self.inputs.route.value if "route" in self.inputs else "auto"
        for name in ROUTE_NAMES[0 if first == "auto" else ROUTE_NAMES.index(first) :]:
            if not (obstacle := ROUTES[name].obstacle(self.inputs, bands, at_any_cost=self.ctx.hybrid)):
                self.ctx.route = name
                break
            obstacles[name] = obstacle
        return obstacles


def _check_route(route: orm.Str | None, _: Any) -> str | None:
    if route is None or route.value in ("auto", *ROUTE_NAMES):
        return None
    return f"it is {route.value!r}, and must be one of auto, {', '.join(ROUTE_NAMES)}"


def _cannot_unfold(obstacles: dict[str, str]) -> ExitCode:
    faults = (f"{name} cannot unfold the scf's k-points: {reason}" for name, reason in obstacles.items())
    return refuse_hybrid(
        ", and ".join(faults) or "the full mesh was asked for", "set nosym and noinv in the scf's SYSTEM"
    )
