"""The restart work chain of pw2wannier90.x."""

from __future__ import annotations

from aiida import orm
from aiida_quantumespresso.calculations.pw2wannier90 import Pw2wannier90Calculation

from ..parsers.text import retrieved_text
from .base.restart import RestartWorkChain


class Pw2wannier90BaseWorkChain(RestartWorkChain):
    """Run pw2wannier90.x, and again when it runs out of memory or time or stops without a word."""

    _process_class = Pw2wannier90Calculation
    _namespace = "pw2wannier90"

    def has_stated_error(self, node: orm.CalcJobNode) -> bool:
        """Return whether pw2wannier90.x printed an error."""
        return "Error in routine" in retrieved_text(node, node.get_option("output_filename"))
