"""Hamiltonians that yield the same overlaps as the file readers."""

from ..core.projection import diagnose_projection
from .crystals import cohen_bergstresser, random_potential
from .honeycomb import haldane, kane_mele
from .plane_wave import PlaneWave
from .tight_binding import TightBinding
from .wannier90 import from_hr

__all__ = [
    "PlaneWave",
    "TightBinding",
    "cohen_bergstresser",
    "diagnose_projection",
    "from_hr",
    "haldane",
    "kane_mele",
    "random_potential",
]
