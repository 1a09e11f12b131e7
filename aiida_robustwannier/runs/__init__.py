"""Everything around the WorkChain: the profile, codes and pseudopotentials, screening, and the results.

The names are imported on first use, so that a command's help does not wait for AiiDA.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "Launcher": "launch",
    "Resources": "settings",
    "Settings": "settings",
    "Source": "sources",
    "collect_sources": "sources",
    "export_run": "export",
    "find_codes": "codes",
    "find_family": "pseudos",
    "open_profile": "profile",
    "plot_run": "figures",
    "run_here": "foreground",
    "screen": "screening",
    "summarise": "summary",
    "summarise_group": "ledger",
    "write_csv": "tables",
    "write_html": "page",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
