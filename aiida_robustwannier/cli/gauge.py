"""`aiida-robustwannier gauge`: overlaps in, an .amn out. It imports neither AiiDA nor a plotting library."""

from __future__ import annotations

import gc
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.errors import ChernError, InputError, NotContinuousError, RobustWannierError
from ..core.threads import BLAS_THREADS, available_threads, use_threads
from . import common

if TYPE_CHECKING:
    from ..core.result import Result
    from ..formats.seedname import Seed


@click.command()
@click.argument("seedname")
@common.json_option
@click.option(
    "--output", "-o", type=click.Path(path_type=Path), metavar="FILE", help="Write here, not to SEEDNAME.amn."
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@common.minimize_option
@common.real_option
@common.split_option
@click.option("--plot", is_flag=True, help="Draw pictures next to the .amn.")
@common.seed_option
@click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Cores to use.  [default: OMP_NUM_THREADS, or those available up to 8]",
)
def gauge(
    seedname: str,
    as_json: bool,
    output: Path | None,
    force: bool,
    plot: bool,
    threads: int | None,
    **choices: Any,
) -> None:
    """Write SEEDNAME.amn, a maximally localised gauge, from SEEDNAME.win and SEEDNAME.mmn.

    No trial orbitals are needed. With more bands than functions, SEEDNAME.eig is read too, and a subspace
    is chosen within the windows of the .win.

    \b
    Exit status: 0 done, 1 bad input, 2 wrong usage,
    3 a Chern number forbids localised functions, 4 the mesh is too coarse.
    """
    # Our threads share out the k-points, and a BLAS with threads of its own would only fight them.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    # Nothing here makes reference cycles, and looking for them costs a tenth of a small case.
    gc.disable()
    click.get_current_context().call_on_close(_resume_collection)
    from ..core.options import Options
    from ..core.wannierize import wannierize
    from ..formats.amn import write_amn
    from ..formats.seedname import find_stem, read_seedname

    target = output or Path(f"{find_stem(seedname)}.amn")
    seed = read_seedname(seedname, need_energies=choices["split"])
    _check_targets(seed, target, plot, force)
    try:
        with use_threads(threads or available_threads()), common.terminal_progress() as progress:
            result = wannierize(seed.overlaps, Options(**seed.settings, **choices), progress)
    except RobustWannierError as error:
        _report_refusal(seed, error, as_json, target if plot else None, force)
        source = seed.files[0] if isinstance(error, InputError) else seed.stem
        raise type(error)(f"{source}: {error}") from None
    result.report.warnings[:0] = seed.warnings
    pictures = _draw(seed, result, target, force) if plot else []
    write_amn(target, result.gauge, seed.overlaps.mesh, force=force)
    _report(seed, result, [target, *pictures], as_json)


def _resume_collection() -> None:
    gc.freeze()  # This spares the interpreter a last search through NumPy's objects when it exits.
    gc.enable()


def _check_targets(seed: Seed, target: Path, plot: bool, force: bool) -> None:
    """Refuse before the work what could not be written after it."""
    from ..formats.atomic import check_writable

    if target.exists() and any(target.samefile(file) for file in seed.files):
        raise InputError(f"{target}: this is an input file and was left as it is; choose another --output")
    check_writable(target, force)
    if plot:
        from ..plots.pictures import picture_paths

        for path in picture_paths(_picture_stem(target)):
            check_writable(path, force)


def _picture_stem(target: Path) -> str:
    return str(target).removesuffix(".amn")


def _draw(seed: Seed, result: Result | None, target: Path, force: bool) -> list[Path]:
    from ..plots.pictures import draw_pictures

    return draw_pictures(seed.overlaps, result, _picture_stem(target), force)


def _report_refusal(
    seed: Seed, error: RobustWannierError, as_json: bool, plot_at: Path | None, force: bool
) -> None:
    """Show what was found out, and with --plot the obstruction, whose winding is the reason."""
    if error.report is None or not isinstance(error, ChernError | NotContinuousError):
        common.echo_warnings(seed.warnings)
        return
    error.report.warnings[:0] = seed.warnings
    _show(error.report.to_dict(), as_json)
    if plot_at and not seed.settings:
        with suppress(InputError):
            for path in _draw(seed, None, plot_at, force):
                click.echo(f"Wrote {path}", err=True)


def _show(report: dict[str, Any], as_json: bool) -> None:
    if as_json:
        common.echo_json(report)
        common.echo_warnings(report["warnings"])
    else:
        common.print_report(report)


def _report(seed: Seed, result: Result, files: list[Path], as_json: bool) -> None:
    from ..formats.handover import hand_over

    _show(result.report.to_dict(), as_json)
    click.echo(f"\nWrote {', '.join(map(str, files))}", err=as_json)
    if files[0] != seed.path("amn"):
        click.echo(f"wannier90.x reads it under the name {seed.path('amn')}.", err=as_json)
    click.echo(hand_over(seed, result).describe(seed.path("win").name), err=as_json)
