"""The ways from Bloch states to their overlaps on a whole mesh. The work chains know only `Route`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import prod
from typing import Any, ClassVar

from aiida import orm

from ...calculations.open_grid import OpenGridCalculation
from ...parsers.text import retrieved_text
from ..base.exit_codes import explain_failure
from ..decisions.espresso import pays_to_unfold, why_not_unfold
from .nodes import lists_whole_mesh, wavefunction_grid
from .parent import inputs_on_top_of

# In GB. It fits beside other work on a common node.
DEFAULT_MEMORY = 8.0


class Route:
    """pw.x computes every k-point, and pw2wannier90.x their overlaps. That is always valid."""

    irreducible = False
    """pw.x computes only the irreducible k-points."""
    unfolder: Any = None
    """The job that makes the states at the others, where pw2wannier90.x needs them."""
    keywords: ClassVar[Mapping[str, Any]] = {"write_amn": False, "write_mmn": True}
    """For pw2wannier90.x."""
    extensions: tuple[str, ...] = ("mmn", "eig")
    """Of the files that the gauge reads."""

    def is_offered(self, inputs: Any) -> bool:
        """Return whether the inputs of a `StatesWorkChain` hold the codes for this route."""
        return True

    def obstacle(self, inputs: Any, bands: int, *, at_any_cost: bool) -> str | None:
        """Return why those inputs cannot take this route, or would gain nothing from it."""
        return None

    def fault(self, job: Any, source: Any, mesh: orm.KpointsData) -> str | None:
        """Return what is wrong with the states that the unfolder's job made from those of `source`."""
        return None if job.is_finished_ok else explain_failure(job)

    def made(self, folder: orm.RemoteData) -> bool:
        """Return whether the states in a folder may have come this way."""
        return True


class OpenGrid(Route):
    """open_grid.x rotates the wavefunctions of the irreducible k-points to all the others."""

    irreducible, unfolder = True, OpenGridCalculation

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
        system = inputs_on_top_of(inputs.parent_folder, inputs.nscf, bands)["pw"]["parameters"]["SYSTEM"]
        memory = inputs.open_grid.get("max_memory", orm.Float(DEFAULT_MEMORY)).value
        return why_not_unfold(
            system, shape, system["nbnd"], wavefunction_grid(inputs.parent_folder.creator), memory
        )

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


FULL_MESH = "the full mesh"
# In the order of preference. A checkpoint holds the name.
ROUTES = {"open_grid.x": OpenGrid(), FULL_MESH: Route()}


def route_of(folder: orm.RemoteData) -> Route:
    """Return the route that made the states in a folder."""
    return next(route for route in ROUTES.values() if route.made(folder))
