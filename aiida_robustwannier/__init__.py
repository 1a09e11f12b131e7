"""Maximally localised Wannier functions from a crystal structure, with no trial orbitals."""

__version__ = "0.1.0"
