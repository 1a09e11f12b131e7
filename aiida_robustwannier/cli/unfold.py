"""`unfold`: the .mmn and .eig of the whole mesh, from the irreducible overlaps of pw2wannier90.x."""

from __future__ import annotations

import click

from ..formats.seedname import read_irreducible
from ..formats.unfolded import write_unfolded
from .common import echo_warnings


@click.command()
@click.argument("seedname")
@click.option("--force", is_flag=True, help="Replace SEEDNAME.mmn and SEEDNAME.eig if they exist.")
def unfold(seedname: str, force: bool) -> None:
    """Write SEEDNAME.mmn and SEEDNAME.eig for wannier90.x, from SEEDNAME.immn, .ieig and .isym.

    pw2wannier90.x writes those three with irr_bz = .true., from version 7.3. SEEDNAME.nnkp is read too, and
    SEEDNAME.win, where spin = down names the second spin of a magnet.
    """
    fileset = read_irreducible(seedname)
    paths = write_unfolded(fileset, fileset.stem, force=force)
    echo_warnings(fileset.warnings)
    click.echo(f"Wrote {', '.join(map(str, paths))}")
    overlaps = fileset.overlaps
    if (cut := overlaps.left_out).any():
        advice = ""
        if overlaps.energies is not None:
            advice = f" The lowest is at {overlaps.energies[cut].min():.3f} eV; freeze none of them."
        click.echo(f"{cut.sum()} states are only part of a degenerate level, and have no overlaps.{advice}")
