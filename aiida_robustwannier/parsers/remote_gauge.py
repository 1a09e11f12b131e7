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
from ..calculations.hamiltonians import MODEL
from ..calculations.remote_gauge import MESSAGES, WRITTEN_MODEL
from ..core.result import Report
from .text import retrieved_text

# `gauge --json` puts this line before its message. Its exit status is 1 for several kinds of error.
LABEL = re.compile(r"^Label: (ERROR_\w+)$", re.MULTILINE)
LONGEST_REASON = 1000


class RemoteGaugeParser(Parser):
    """Turn what `gauge --json` left into the outputs and exit codes of the calcfunction."""

    def parse(self, **kwargs: Any) -> ExitCode:
        """Attach the report, and the gauge and its Hamiltonian if they are there."""
        try:
            values = json.loads(retrieved_text(self.node, self.node.get_option("output_filename")))
        except ValueError:
            values = None
        if values is not None:
            self.out("report", orm.Dict(values))
        amn = Path(kwargs["retrieved_temporary_folder"], f"{SEEDNAME}.amn")
        if values is None or not amn.exists():
            return self._failure(values, retrieved_text(self.node, MESSAGES))
        self.out("amn", orm.SinglefileData(amn))
        if (model := amn.with_name(WRITTEN_MODEL)).exists():
            self.out("model", orm.SinglefileData(model, filename=MODEL))
        self.out(
            "projections", guides(Report.from_dict(values), self.node.inputs.parameters.get("spinors", False))
        )
        return ExitCode()

    def _failure(self, report: dict[str, Any] | None, messages: str) -> ExitCode:
        if (found := LABEL.search(messages)) and found[1] in self.exit_codes:
            label = found[1]
        elif report is not None:
            # The computer may have a release of the command that prints no label.
            label = "ERROR_CHERN_NUMBER" if any(report.get("chern") or ()) else "ERROR_NOT_CONTINUOUS"
        elif self.node.exit_status:
            return ExitCode(self.node.exit_status, self.node.exit_message, invalidates_cache=True)
        else:
            label = "ERROR_GAUGE_FAILED"
        reason = messages.strip().rpartition("Error: ")[2][-LONGEST_REASON:]
        return self.exit_codes[label].format(reason=reason or "the program stopped without a word")
