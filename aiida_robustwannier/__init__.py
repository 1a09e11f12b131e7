"""Maximally localised Wannier functions from a crystal structure, with no trial orbitals.

The names below are the public Python interface to the method; `docs/reference.md` describes them.
They are imported on first use, so that the command line starts fast.
"""

from .lazy import exports

__version__ = "0.1.0"

_MODULES = {
    "core.errors": (
        "RobustWannierError",
        "InputError",
        "WindowError",
        "UnfoldingError",
        "ChernError",
        "NotContinuousError",
        "NotRealError",
        "SitesError",
    ),
    "core.model": ("make_hamiltonian",),
    "core.options": ("Options",),
    "core.overlaps": ("Overlaps",),
    "core.result": ("Report", "Result"),
    "core.numerics.threads": ("use_threads",),
    "core.wannierize": ("wannierize",),
    "formats.amn": ("write_amn",),
    "formats.neighbours": ("choose_neighbours",),
    "formats.seedname": ("read_seedname", "write_seedname"),
    "formats.unfolded": ("write_unfolded",),
}
__all__, __getattr__ = exports(__name__, _MODULES)
