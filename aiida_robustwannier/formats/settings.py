"""Which keywords of a .win the gauge honours, and warnings about those that it does not."""

from __future__ import annotations

from typing import Any

from .nnkp import Nnkp
from .win import WINDOWS, Win


def read_settings(setup: Win | Nnkp, num_bands: int) -> tuple[dict[str, Any], list[str]]:
    """Return the fields of `Options` that the file sets, and warnings. Isolated bands have no settings."""
    if isinstance(setup, Nnkp):
        return {}, []
    if setup.num_wann == num_bands:
        return {}, []
    warnings = []
    ignored = [
        n
        for n in (*setup.keywords.values, *setup.keywords.blocks)
        if n.startswith("dis_") and n not in WINDOWS
    ]
    if ignored:
        warnings.append(f"Not honoured in {setup.path.name}: {', '.join(ignored)}.")
    return {"num_wann": setup.num_wann, **setup.windows}, warnings
