"""The _tb.dat of a finished run, made from Wannier90's checkpoint.

Wannier90 writes this file with a sum over k for each lattice vector, which takes minutes on a fine mesh. The
same sum as a fast Fourier transform takes a moment, so the file is made on request and never stored.
"""

from __future__ import annotations

import io
from typing import Any

from aiida import orm

from ..core.errors import InputError
from ..core.interpolation.position import position_matrices
from ..formats.chk import Checkpoint
from ..formats.nnkp import parse_nnkp_steps
from ..formats.tb import format_tb
from .stages import Stages

NAME = "aiida_tb.dat"


def tight_binding_file(outputs: Any) -> orm.SinglefileData:
    """Return the _tb.dat for the outputs of one spin, as a node that is not stored."""
    files = outputs["wannier90_files"]
    if NAME in files.base.repository.list_object_names():
        content = files.base.repository.get_object_content(NAME, mode="rb")
        return orm.SinglefileData(io.BytesIO(content), filename=NAME)
    try:
        with files.base.repository.as_path("aiida.chk") as path:
            checkpoint = Checkpoint(path)
    except (OSError, InputError):
        raise InputError(
            f"the checkpoint in FolderData<{files.pk}> is missing or not whole; "
            "run again with the Wannier90 keyword write_tb"
        ) from None
    cell, mesh = checkpoint.cell, checkpoint.mesh
    steps = parse_nnkp_steps(Stages.of(outputs).nnkp.get_content(mode="r"), mesh)
    positions = position_matrices(cell, mesh, steps, checkpoint.overlaps, checkpoint.centres)
    text = format_tb(cell, outputs["hamiltonian"].get_content(), mesh, positions)
    return orm.SinglefileData(io.BytesIO(text.encode()), filename=NAME)
