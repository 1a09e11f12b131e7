"""The .mmn and .eig of the whole mesh, for Wannier90, from a set of irreducible files."""

from __future__ import annotations

from pathlib import Path

from .atomic import check_writable
from .eig import write_eig
from .irreducible import sign_unfolded
from .mmn import COMMENT, write_mmn
from .seedname import Fileset
from .source import PathLike


def write_unfolded(fileset: Fileset, stem: PathLike, *, force: bool = False) -> list[Path]:
    """Write STEM.mmn and, with energies, STEM.eig, in the .win's order of k-points, and return their paths.

    The states of a cut level keep their energies and have no overlaps, so no disentanglement selects them.
    """
    overlaps, mmn, eig = fileset.overlaps, Path(f"{stem}.mmn"), Path(f"{stem}.eig")
    paths = [mmn] if overlaps.energies is None else [mmn, eig]
    for path in paths:
        check_writable(path, force)
    comment = sign_unfolded(fileset.immn) if fileset.immn else COMMENT
    write_mmn(mmn, overlaps, force, comment)
    if overlaps.energies is not None:
        try:
            write_eig(eig, overlaps.energies, overlaps.mesh, force)
        except BaseException:  # Without its energies, or beside older ones, the .mmn would mislead.
            mmn.unlink()
            raise
    return paths
