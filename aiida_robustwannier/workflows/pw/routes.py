"""The ways from Bloch states to their overlaps on a whole mesh. The work chains know only `Route`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import prod
from typing import Any, ClassVar, cast

from aiida import orm

from ...calculations.gauge import IRREDUCIBLE, WHOLE_MESH
from ...calculations.open_grid import OpenGridCalculation
from ...parsers.text import retrieved_text
from ..base.exit_codes import explain_failure
from ..decisions.espresso import (
    FIRST_WITH_IRR_BZ,
    has_own_grid,
    pays_to_unfold,
    why_no_symmetry,
    why_not_unfold,
    without_pools,
)
from ..decisions.hamiltonian import has_spinors
from ..decisions.namelists import is_set
from ..decisions.planning import FULL_MESH, IRR_BZ, OPEN_GRID
from .nodes import lists_whole_mesh, system_of, version_of, wavefunction_grid
from .parent import inputs_on_top_of, on_fitting_grid, without_symmetry
from .symmetry import Symmetry, symmetry_of

# In GB. It fits beside other work on a common node.
DEFAULT_MEMORY = 8.0
UNFIT_GRID = "the crystal's symmetry does not map the FFT grid on to itself"


class Route:
    """pw.x computes every k-point, and pw2wannier90.x their overlaps. That is always valid."""

    name = FULL_MESH
    irreducible = False
    """pw.x computes only the irreducible k-points."""
    unfolder: Any = None
    """The job that makes the states at the others, where pw2wannier90.x needs them."""
    keywords: ClassVar[Mapping[str, Any]] = {"write_amn": False, "write_mmn": True}
    """For pw2wannier90.x."""
    extensions: tuple[str, ...] = WHOLE_MESH
    """Of the files that the gauge reads."""

    def is_offered(self, inputs: Any) -> bool:
        """Return whether the inputs of a `StatesWorkChain` hold the codes for this route."""
        return True

    def obstacle(self, inputs: Any, bands: int, *, at_any_cost: bool) -> str | None:
        """Return why those inputs cannot take this route, or would gain nothing from it."""
        return None

    def flaw(self, job: Any) -> str | None:
        """Return why the irreducible states of a pw.x job cannot be used as they are."""
        return None

    def system(self, parent: Any, system: dict[str, Any]) -> dict[str, Any]:
        """Return the SYSTEM namelist of the nscf, from the one that it inherits."""
        return system if self.irreducible else without_symmetry(parent, system)

    def settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """Return the settings of pw2wannier90.x, from the user's."""
        return given

    def fault(self, job: Any, source: Any, mesh: orm.KpointsData) -> str | None:
        """Return what is wrong with the states that the unfolder's job made from those of `source`."""
        return None if job.is_finished_ok else explain_failure(job)

    def made(self, folder: orm.RemoteData) -> bool:
        """Return whether the states in a folder may have come this way."""
        return True


class IrreducibleZone(Route):
    """pw2wannier90.x computes the overlaps of the irreducible k-points, and we unfold those."""

    name, irreducible, extensions = IRR_BZ, True, IRREDUCIBLE
    keywords: ClassVar[Mapping[str, Any]] = {**Route.keywords, "irr_bz": True}

    def obstacle(self, inputs: Any, bands: int, *, at_any_cost: bool) -> str | None:
        parent = inputs.parent_folder.creator
        if version_of(parent) < FIRST_WITH_IRR_BZ:
            return "it needs Quantum ESPRESSO 7.3 or later"
        if reason := why_no_symmetry(system := _nscf_system(inputs, bands)):
            return reason
        if (symmetry := symmetry_of(parent)) is None:
            return f"job {parent.pk} kept no record of its symmetry"
        grid = symmetry.fitting_grid
        if grid != symmetry.fft_grid and (grid is None or has_own_grid(system)):
            return UNFIT_GRID
        return symmetry.misfit(inputs.kpoints, of_lattice=True) or (
            self.flaw(parent) if at_any_cost else None
        )

    def flaw(self, job: Any) -> str | None:
        system, symmetry = system_of(job), cast(Symmetry, symmetry_of(job))
        if symmetry.fitting_grid != symmetry.fft_grid:
            return UNFIT_GRID
        if _needs_noinv(symmetry, system) and not symmetry.has_inversion:
            return "ultrasoft and PAW potentials need noinv in a crystal without inversion"
        return None

    def system(self, parent: Any, system: dict[str, Any]) -> dict[str, Any]:
        symmetry = cast(Symmetry, symmetry_of(parent))
        system = on_fitting_grid(parent, system, for_states=True)
        # The nscf's own keywords can take the inversion away. Where it stays, noinv costs nothing.
        return system | {"noinv": True} if _needs_noinv(symmetry, system) else system

    def settings(self, given: dict[str, Any]) -> dict[str, Any]:
        # With irr_bz each pool would look for all k-points among its own.
        return given | {"CMDLINE": without_pools(given["CMDLINE"])} if "CMDLINE" in given else given

    def made(self, folder: Any) -> bool:
        job = folder.creator
        is_mesh = "kpoints" in job.inputs and "mesh" in job.inputs.kpoints.base.attributes.all
        return is_mesh and not lists_whole_mesh(job.outputs.output_band, job.inputs.kpoints)


class OpenGrid(Route):
    """open_grid.x rotates the wavefunctions of the irreducible k-points to all the others."""

    name, irreducible, unfolder = OPEN_GRID, True, OpenGridCalculation

    def is_offered(self, inputs: Any) -> bool:
        return "code" in inputs.get("open_grid", {})

    def obstacle(self, inputs: Any, bands: int, *, at_any_cost: bool) -> str | None:
        shape, offset = inputs.kpoints.get_kpoints_mesh()
        if not self.is_offered(inputs):
            return "no code for it is given"
        if any(offset):
            return "the mesh is shifted"
        if not (at_any_cost or pays_to_unfold(shape)):
            return f"it saves no time on {prod(shape)} k-points"
        parent, system = inputs.parent_folder.creator, _nscf_system(inputs, bands)
        memory = inputs.open_grid.get("max_memory", orm.Float(DEFAULT_MEMORY)).value
        if reason := why_not_unfold(system, shape, system["nbnd"], wavefunction_grid(parent), memory):
            return reason
        if (symmetry := symmetry_of(parent)) is None:
            return None
        return symmetry.misfit(inputs.kpoints) if symmetry.fitting_grid == symmetry.fft_grid else UNFIT_GRID

    def fault(self, job: Any, source: Any, mesh: orm.KpointsData) -> str | None:
        if failure := super().fault(job, source, mesh):
            return failure
        if not lists_whole_mesh(job.outputs.kpoints, mesh):
            return "the crystal's symmetry does not map the mesh on to itself"
        # open_grid.x fills its buffer on one FFT grid and reads it on another, and never compares the two.
        own = re.search(r"EXX grid:.*\(([\d,\s]+)\)", retrieved_text(job, job.get_option("output_filename")))
        if own and [int(count) for count in own[1].split(",")] != wavefunction_grid(source):
            return "open_grid.x chose another FFT grid than pw.x"
        return None

    def made(self, folder: Any) -> bool:
        return folder.creator.process_class is OpenGridCalculation


# In the order of preference. A checkpoint holds the name.
ROUTES = {route.name: route for route in (IrreducibleZone(), OpenGrid(), Route())}


def route_of(folder: orm.RemoteData) -> Route:
    """Return the route that made the states in a folder."""
    return next(route for route in ROUTES.values() if route.made(folder))


def _needs_noinv(symmetry: Symmetry, system: Mapping[str, Any]) -> bool:
    """pw2wannier90.x 7.3 to 7.5 leaves the projections of a time-reversed scalar state unconjugated."""
    return symmetry.augmented and not (has_spinors(system) or is_set(system, "noinv"))


def _nscf_system(inputs: Any, bands: int) -> dict[str, Any]:
    return inputs_on_top_of(inputs.parent_folder, inputs.nscf, bands)["pw"]["parameters"]["SYSTEM"]
