"""`check`: does a user's own .amn have vortices, where, and how does its Ω compare with ours?"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
import numpy as np

from ..core.errors import InputError, RobustWannierError, WindowError
from ..core.mesh import format_kpoint
from ..core.options import Options
from ..core.projection import Projection, diagnose_projection
from ..core.wannierize import wannierize
from ..formats.amn import read_amn
from ..formats.atomic import check_writable
from ..formats.keywords import ranges
from ..formats.seedname import Fileset, find_stem, read_seedname
from ..formats.source import file_error, find_file, open_source
from .common import echo_json, echo_warnings, json_option, terminal_progress

# A vortex line pierces hundreds of plaquettes; --json lists them all.
MOST_LISTED = 10


@click.command()
@click.argument("seedname")
@json_option
@click.option("--amn", type=click.Path(path_type=Path), metavar="FILE", help="Check FILE, not SEEDNAME.amn.")
@click.option("--plot", is_flag=True, help="Draw the vortices in SEEDNAME_vortices.png.")
@click.option("--force", is_flag=True, help="Replace that picture if it exists.")
def check(seedname: str, as_json: bool, amn: Path | None, plot: bool, force: bool) -> None:
    """Look for vortices in your own SEEDNAME.amn, and compare its spread with that of `gauge`.

    The projections are confined to the windows of the .win and orthonormalised, as wannier90.x does at
    its start, and not minimised. The exit status is 0 whatever is found.
    """
    stem = find_stem(seedname)
    picture = Path(f"{stem}_vortices.png")
    if plot:
        check_writable(picture, force)
    fileset = read_seedname(seedname)
    path = amn or find_file(stem, "amn")
    if path is None:
        raise file_error(
            fileset.path("amn"), "no such file; let the DFT code write it, or name it with --amn"
        )
    projections = _read_projections(path, fileset)
    try:
        projection = diagnose_projection(fileset.overlaps, projections, Options(**fileset.settings))
    except InputError as error:
        raise type(error)(
            f"{fileset.files[0] if isinstance(error, WindowError) else path}: {error}"
        ) from None
    report = _describe(projection) | _compare(fileset, projections.shape[-1])
    if fileset.overlaps.unfolded and not _is_ours(path):
        report["warnings"].append(
            f"The overlaps are unfolded, so these findings hold only if {path.name} is for the same unfolded "
            "states; those of a DFT run on the whole mesh have other phases."
        )
    if plot:
        _draw(fileset, projection, picture, force)
    if as_json:
        echo_json(report)
    else:
        _print_findings(path, report)
    echo_warnings(report["warnings"])


def _read_projections(path: Path, fileset: Fileset) -> np.ndarray:
    """Return the columns of the file that Wannier90 would use."""
    projections = read_amn(path, fileset.overlaps.mesh, fileset.overlaps.num_bands)
    if not projections.any():
        raise file_error(path, "all its projections are zero; it is damaged, so write it again")
    if fileset.win is None:
        return projections
    count = projections.shape[-1]
    chosen = fileset.win.keywords.get("select_projections", ranges) or list(range(1, count + 1))
    if len(chosen) != fileset.win.num_wann or max(chosen) > count:
        raise file_error(
            path,
            f"it has {count} trial orbitals, which do not match num_wann = {fileset.win.num_wann} in "
            f"{fileset.win.path}; correct num_wann or select_projections, or write the .amn again",
        )
    return projections[:, :, np.array(chosen) - 1]


def _is_ours(path: Path) -> bool:
    with open_source(path) as source:
        return b"aiida-robustwannier" in source.peek(100)


def _describe(projection: Projection) -> dict[str, Any]:
    return {
        "spread": projection.spread.total,
        "spreads": projection.spread.spreads.tolist(),
        "centres": projection.spread.centres.tolist(),
        "continuous": projection.continuous,
        "vortices": projection.vortices.tolist(),
        "min_overlap": projection.min_overlap,
        "min_eigenvalue": float(projection.least_eigenvalues.min()),
    }


def _compare(fileset: Fileset, functions: int) -> dict[str, Any]:
    """Return the Ω that `gauge` reaches. Its refusal is a finding, not an error."""
    settings: dict[str, Any] = {"num_wann": functions} if functions < fileset.overlaps.num_bands else {}
    try:
        with terminal_progress() as progress:
            ours = wannierize(fileset.overlaps, Options(**settings | fileset.settings), progress).report
    except RobustWannierError as error:
        warning = f"There is no gauge of ours to compare with: {str(error).rstrip('.')}."
        chern = error.report.chern if error.report else None
        return {"spread_ours": None, "chern": chern, "warnings": [*fileset.warnings, warning]}
    return {"spread_ours": ours.spread, "chern": ours.chern, "warnings": fileset.warnings + ours.warnings}


def _draw(fileset: Fileset, projection: Projection, path: Path, force: bool) -> None:
    from ..plots.pictures import save_figure
    from ..plots.zone import plot_vortices

    save_figure(plot_vortices(fileset.overlaps.mesh, projection), path, force)
    click.echo(f"Wrote {path}", err=True)


def _print_findings(path: Path, report: dict[str, Any]) -> None:
    ours, vortices = report["spread_ours"], report["vortices"]
    continuous = "yes" if report["continuous"] else "NO"
    rows = {
        "Checked": f"{path}, orthonormalised and not minimised",
        "Spread": f"Ω = {report['spread']:.5f} Å²",
        "Our minimum": "none" if ours is None else f"Ω = {ours:.5f} Å²",
        "Continuous": f"{continuous} (smallest overlap {report['min_overlap']:.3f}, "
        f"smallest eigenvalue of A†A {report['min_eigenvalue']:.2g})",
        "Vortices": f"near {len(vortices)} reduced k:" if vortices else "none",
    }
    for label, text in rows.items():
        click.echo(f"{label:<15}{text}")
    for kpoint in vortices[:MOST_LISTED]:
        click.echo(f"{'':<15}{format_kpoint(kpoint)}")
    if len(vortices) > MOST_LISTED:
        click.echo(f"{'':<15}and {len(vortices) - MOST_LISTED} more, which --json lists")
    if vortices and ours is not None:
        click.echo(
            "\nA minimisation from this start can stall at a false minimum, above all on a fine mesh."
            "\n`aiida-robustwannier gauge` writes a continuous start."
        )
