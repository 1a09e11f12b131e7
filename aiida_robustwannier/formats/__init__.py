"""Wannier90's files. This module imports nothing, so that `gauge` starts fast."""
