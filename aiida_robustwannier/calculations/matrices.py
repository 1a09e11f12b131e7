"""The calcfunctions that bring further matrices of pw2wannier90.x into one gauge with a finished run."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..core.carry import carry_gauge
from ..core.errors import RobustWannierError
from ..core.links.spins import unfold_spins
from ..core.numerics.threads import use_threads
from ..formats.amn import write_amn
from ..formats.chk import Checkpoint
from ..formats.nnkp import read_nnkp
from ..formats.seedname import read_seedname
from ..formats.spn import read_spn, write_spn
from .fingerprint import SOURCE_HASH
from .folders import Folder, copy_overlaps, fetcher, read_wedge
from .gauge import IRREDUCIBLE, SEEDNAME, WHOLE_MESH

FAILURES = RobustWannierError, OSError, MemoryError


@calcfunction
def unfold_spn(
    spins: Folder, symmetry: Folder, nnkp_file: orm.SinglefileData, source: str = SOURCE_HASH
) -> Any:
    """Return a folder with the .spn of the whole mesh, from that of the irreducible k-points."""
    files = orm.FolderData()
    try:
        with nnkp_file.as_path() as path:
            mesh = read_nnkp(path).mesh
        with fetcher(spins) as fetch, TemporaryDirectory() as scratch:
            unfolded = unfold_spins(read_wedge(symmetry), read_spn(fetch(f"{SEEDNAME}.spn")), mesh)
            write_spn(Path(scratch, f"{SEEDNAME}.spn"), unfolded[mesh.order])
            files.base.repository.put_object_from_tree(scratch)
    except FAILURES as error:
        return _failure(error)
    return files


@calcfunction
def move_gauge(
    old: Folder,
    new: Folder,
    checkpoint: orm.FolderData,
    nnkp_file: orm.SinglefileData,
    parameters: orm.Dict,
    irreducible: orm.Bool,
    source: str = SOURCE_HASH,
) -> Any:
    """Return the .amn that makes the functions of a checkpoint from other states, and the error of that.

    :param old: The overlaps that the checkpoint was made from, which may be `irreducible`.
    :param new: Those of the same bands on the whole mesh, from another run of pw.x.
    :param parameters: Those of the gauge.
    :param source: A hash of the package's code, for the cache. Leave it as it is.
    """
    sets = {"old": (old, IRREDUCIBLE if irreducible else WHOLE_MESH), "new": (new, WHOLE_MESH)}
    try:
        with fetcher(checkpoint) as fetch, TemporaryDirectory() as scratch, use_threads(1):
            final = Checkpoint(fetch(f"{SEEDNAME}.chk"))
            mesh, gauge = final.mesh, final.gauge
            before, after = (
                read_seedname(
                    copy_overlaps(*files, nnkp_file, parameters.get_dict(), Path(scratch, name)),
                    need_energies=True,
                ).overlaps
                for name, files in sets.items()
            )
            carried = carry_gauge(before, after, gauge)
            write_amn(path := Path(scratch, f"{SEEDNAME}.amn"), carried.gauge, mesh)
            return {"gauge": orm.SinglefileData(path), "error": orm.Float(carried.error)}
    except FAILURES as error:
        return _failure(error)


def _failure(error: Exception) -> ExitCode:
    return ExitCode(RobustWannierError.exit_code, str(error) or repr(error), invalidates_cache=True)
