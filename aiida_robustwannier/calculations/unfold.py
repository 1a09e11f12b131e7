"""The .mmn and .eig of the whole mesh, from a stored folder of irreducible overlaps."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

from aiida import orm
from aiida.engine import calcfunction

from ..core.numerics.threads import use_threads
from ..formats.seedname import read_irreducible
from ..formats.unfolded import write_unfolded
from .fingerprint import SOURCE_HASH
from .gauge import SEEDNAME


@calcfunction
def unfold(files: orm.FolderData, source: str = SOURCE_HASH) -> orm.FolderData:
    """Return the gauge's `wannier90_input` with the .mmn and .eig, for a job that cannot make them."""
    unfolded = orm.FolderData()
    with TemporaryDirectory() as folder:
        files.base.repository.copy_tree(folder)
        write_whole_mesh(files, Path(folder))
        unfolded.base.repository.put_object_from_tree(folder)
    return unfolded


def write_whole_mesh(files: orm.FolderData, folder: Path) -> list[str]:
    """Write the .mmn and .eig, where the node holds only irreducible overlaps, and return their names."""
    names = files.base.repository.list_object_names()
    if f"{SEEDNAME}.immn" not in names or f"{SEEDNAME}.mmn" in names:
        return []
    with files.base.repository.as_path() as stored, use_threads(1):
        fileset = read_irreducible(stored / SEEDNAME)
        return [path.name for path in write_unfolded(fileset, folder / SEEDNAME)]
