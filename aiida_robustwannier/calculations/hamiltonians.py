"""Hamiltonians as nodes."""

from __future__ import annotations

import io
from pathlib import Path
from tempfile import TemporaryDirectory

from aiida import orm

from ..core.interpolation.hamiltonian import Hamiltonian
from ..formats.hr import read_hr, write_hr

# The Hamiltonian to take away. Wannier90's own is aiida_hr.dat.
MODEL = "aiida_model_hr.dat"


def hamiltonian_file(hamiltonian: Hamiltonian, name: str) -> orm.SinglefileData:
    """Return an _hr.dat, as a node that is not stored yet."""
    with TemporaryDirectory() as folder:
        write_hr(path := Path(folder, name), hamiltonian)
        return orm.SinglefileData(io.BytesIO(path.read_bytes()), filename=name)


def read_hamiltonian(node: orm.Node, name: str) -> Hamiltonian:
    """Return the Hamiltonian in one of a node's files."""
    with node.base.repository.as_path(name) as path:
        return read_hr(path)
