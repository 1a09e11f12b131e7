"""The restart work chain of wannier90.x, for our plugin and for aiida-wannier90's."""

from __future__ import annotations

from typing import Any

import numpy as np
from aiida import orm
from aiida.common import EntryPointError
from aiida.engine import ProcessHandlerReport, process_handler
from aiida.plugins import CalculationFactory

from ..calculations.wannier90 import Wannier90Calculation
from ..core.errors import InputError
from ..parsers.wannier90 import NEIGHBOUR_ERRORS, read_log
from .base.restart import RestartWorkChain
from .decisions.remedies import next_neighbour_search

THEIR_PLUGIN = "wannier90.wannier90"
# The search for the Wigner-Seitz cell takes time as the sixth power of its reach.
LONGEST_REACH = 8


def calculation_for(code: orm.AbstractCode) -> Any:
    """Return the job class that a Wannier90 code is set up for."""
    if code.default_calc_job_plugin != THEIR_PLUGIN:
        return Wannier90Calculation
    try:
        return CalculationFactory(THEIR_PLUGIN)
    except EntryPointError:
        raise InputError(
            f"the code {code.label} is set up for aiida-wannier90, which is not installed; install it, "
            "or use a code with the plugin robustwannier.wannier90"
        ) from None


class Wannier90BaseWorkChain(RestartWorkChain):
    """Run wannier90.x, and again when it finds no neighbours, runs out of memory or time, or just stops."""

    _process_class = Wannier90Calculation
    _namespace = "wannier90"

    @classmethod
    def define(cls, spec: Any) -> None:
        """Add the exit code of the neighbour search."""
        super().define(spec)
        spec.inputs["max_iterations"].default = lambda: orm.Int(8)
        spec.exit_code(
            412, "ERROR_BVECTORS", message="No setting of the search found neighbours; try another k-mesh."
        )

    @property
    def process_class(self) -> Any:
        """The job class of the code. The base class asks for one before there are inputs."""
        return calculation_for(self.inputs.wannier90.code) if self.inputs else Wannier90Calculation

    def setup(self) -> None:
        """Leave the choice of the parser to the job class."""
        super().setup()
        options = self._options
        if options.get("parser_name") == "robustwannier.wannier90":
            del options["parser_name"]
        self.ctx.inputs.metadata["options"] = options

    def get_outputs(self, node: Any) -> dict[str, orm.Node]:
        """Return the outputs of the last job, whichever class it has."""
        return {name: node.outputs[name] for name in node.outputs}

    def has_stated_error(self, node: orm.CalcJobNode) -> bool:
        """Return whether Wannier90 printed an error."""
        return read_log(node).error is not None

    @process_handler(priority=510)
    def handle_wigner_seitz_search(self, node: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Search further for the Wigner-Seitz cell of a skewed supercell."""
        if node.is_finished_ok or "wigner_seitz" not in (read_log(node).error or ""):
            return None
        parameters = node.inputs.parameters.get_dict()
        reach = 2 * int(np.max(parameters.get("ws_search_size", 2)))
        if reach > LONGEST_REACH:
            return None
        self.report(f"{node.process_label}<{node.pk}> is run again with ws_search_size = {reach}")
        self.ctx.inputs.parameters = orm.Dict(parameters | {"ws_search_size": reach})
        return ProcessHandlerReport(True)

    @process_handler(priority=500)
    def handle_neighbour_search(self, node: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Search more shells, or with another tolerance."""
        if node.is_finished_ok or not NEIGHBOUR_ERRORS.search(error := read_log(node).error or ""):
            return None
        parameters = node.inputs.parameters.get_dict()
        tried = [child.inputs.parameters.get_dict() for child in self.ctx.children]
        search = next_neighbour_search(tried)
        # After -pp the overlaps exist only for the neighbours that were found then.
        if search is None or not ("settings" in node.inputs and node.inputs.settings.get("postproc_setup")):
            return ProcessHandlerReport(True, self.exit_codes.ERROR_BVECTORS)
        self.report(f"{node.process_label}<{node.pk}> stopped with {error!r}; running it again with {search}")
        self.ctx.inputs.parameters = orm.Dict(parameters | search)
        return ProcessHandlerReport(True)
