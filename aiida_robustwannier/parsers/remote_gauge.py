"""The parser of `RemoteGaugeCalculation`."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.engine import ExitCode
from aiida.parsers import Parser

from ..calculations.gauge import SEEDNAME, guides
from ..calculations.remote_gauge import MESSAGES
from ..core.result import Report
from .text import retrieved_text

# The command exits 1 on these as on any bad input, so only its message tells them apart.
REFUSALS = {
    "ERROR_NO_REAL_GAUGE": "no real functions|complex functions",
    "ERROR_INVALID_WINDOWS": "window holds",
}


class RemoteGaugeParser(Parser):
    """Turn what `gauge --json` left into the outputs and exit codes of the calcfunction."""

    def parse(self, **kwargs: Any) -> ExitCode:
        """Attach the report, and the gauge if there is one."""
        try:
            values = json.loads(retrieved_text(self.node, self.node.get_option("output_filename")))
        except ValueError:
            values = None
        reason = retrieved_text(self.node, MESSAGES).strip().rpartition("Error: ")[2][-1000:]
        if values is not None:
            self.out("report", orm.Dict(values))
        amn = Path(kwargs["retrieved_temporary_folder"], f"{SEEDNAME}.amn")
        if values is None or not amn.exists():
            return self._failure(values, reason)
        self.out("amn", orm.SinglefileData(amn))
        self.out(
            "projections", guides(Report.from_dict(values), self.node.inputs.parameters.get("spinors", False))
        )
        return ExitCode()

    def _failure(self, report: dict[str, Any] | None, reason: str) -> ExitCode:
        label = next(
            (label for label, words in REFUSALS.items() if re.search(words, reason)), "ERROR_GAUGE_FAILED"
        )
        if report is not None:
            label = "ERROR_CHERN_NUMBER" if any(report.get("chern") or ()) else "ERROR_NOT_CONTINUOUS"
        elif self.node.exit_status:
            return ExitCode(self.node.exit_status, self.node.exit_message, invalidates_cache=True)
        return self.exit_codes[label].format(reason=reason or "the program stopped without a word")
