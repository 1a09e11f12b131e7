"""Hamiltonians that yield the same overlaps as the file readers."""

from .honeycomb import haldane, kane_mele
from .tight_binding import TightBinding

__all__ = ["TightBinding", "haldane", "kane_mele"]
