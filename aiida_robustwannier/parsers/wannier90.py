"""The parser of our `Wannier90Calculation`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode
from aiida.parsers import Parser

from ..calculations.gauge import SEEDNAME
from ..formats.wout import Wout, parse_wout
from .text import retrieved_text

# Every way in which the search for the neighbours of a k-point fails.
NEIGHBOUR_ERRORS = re.compile(
    r"satisfy B1|\(B1\) not satisfied|bvectors|nearest neighbours|kmesh_", re.IGNORECASE
)


class Wannier90Parser(Parser):
    """Read the .wout into the keys that aiida-wannier90 uses."""

    def parse(self, **kwargs: Any) -> ExitCode:
        """Attach the results. Only the files tell whether the run worked: it exits 0 either way."""
        log = read_log(self.node)
        if log.error:
            neighbours = NEIGHBOUR_ERRORS.search(log.error)
            return self.exit_codes["ERROR_BVECTORS" if neighbours else "ERROR_WANNIER90"].format(
                error=log.error
            )
        if not log.finished:
            return self.exit_codes.ERROR_OUTPUT_STDOUT_INCOMPLETE
        self.out("output_parameters", orm.Dict(_results(log, retrieved_text(self.node, f"{SEEDNAME}.wout"))))
        temporary = kwargs.get("retrieved_temporary_folder")
        if temporary and (nnkp := Path(temporary, f"{SEEDNAME}.nnkp")).exists():
            self.out("nnkp_file", orm.SinglefileData(nnkp))
        if energies := retrieved_text(self.node, f"{SEEDNAME}_band.dat"):
            points = np.loadtxt(retrieved_text(self.node, f"{SEEDNAME}_band.kpt").splitlines()[1:], ndmin=2)[
                :, :3
            ]
            bands = orm.BandsData()
            bands.set_cell_from_structure(self.node.inputs.structure)
            bands.set_kpoints(points)
            bands.set_bands(np.loadtxt(energies.splitlines())[:, 1].reshape(-1, len(points)).T, units="eV")
            self.out("interpolated_bands", bands)
        return ExitCode()


def read_log(node: orm.CalcJobNode) -> Wout:
    """Return what a job of either plugin reports in its .wout, with the error from a .werr."""
    log = parse_wout(retrieved_text(node, f"{SEEDNAME}.wout"))
    folder = node.get_retrieved_node()
    for name in [] if folder is None else folder.base.repository.list_object_names():
        # Version 4 opens its .werr at the start, so a job that was killed leaves one with no message.
        if name.endswith(".werr") and (error := log.error or parse_wout(retrieved_text(node, name)).error):
            log.error, log.finished = error, False
    return log


def _results(log: Wout, text: str) -> dict[str, Any]:
    results = {
        "number_wfs": log.num_wann,
        "warnings": log.warnings,
        "length_units": "Ang",
        "code_version": log.version,
        "wall_time_seconds": _seconds(text),
    }
    if not log.centres:
        return results
    functions = [
        {"wf_ids": number, "wf_centres": centre, "wf_spreads": spread}
        for number, (centre, spread) in enumerate(zip(log.centres, log.spreads, strict=True), 1)
    ]
    return results | {
        "wannier_functions_output": functions,
        "Omega_I": log.spread_invariant,
        "Omega_D": log.spread_diagonal,
        "Omega_OD": log.spread_off_diagonal,
        "Omega_total": log.spread,
    }


def _seconds(text: str) -> float | None:
    """Version 4 prints no total, so the parts in its table of timings are added up."""
    totals = re.findall(r"(?:Total Execution Time|Time to write kmesh|Time to get kmesh)\s+(\d+\.\d+)", text)
    parts = re.findall(r"\|(?:kmesh: get|overlap: read|\w+: main) +: +\d+ +(\d+\.\d+)\|", text)
    return max([*map(float, totals), sum(map(float, parts))]) if totals or parts else None
