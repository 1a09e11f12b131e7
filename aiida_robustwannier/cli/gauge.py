"""`aiida-robustwannier gauge`: overlaps in, an .amn out. It imports neither AiiDA nor a plotting library."""

from __future__ import annotations

import gc
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.errors import ChernError, InputError, NotContinuousError, RobustWannierError, SitesError
from ..core.numerics.threads import BLAS_THREADS, available_threads, use_threads
from ..core.options import GaugeChoices, Options
from . import common
from .flags import check_usage, flags_of
from .model import Model, model_paths

if TYPE_CHECKING:
    from ..core.result import Report, Result
    from ..formats.changes import Handover
    from ..formats.seedname import Fileset


@click.command()
@click.argument("seedname")
@common.json_option
@click.option(
    "--output", "-o", type=click.Path(path_type=Path), metavar="FILE", help="Write here, not to SEEDNAME.amn."
)
@click.option(
    "--write-win",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write a copy of SEEDNAME.win with the changes that wannier90.x needs.",
)
@click.option("--hr", is_flag=True, help="Also write the Hamiltonian, SEEDNAME_hr.dat, and the centres.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
@flags_of(GaugeChoices)
@click.option("--plot", is_flag=True, help="Draw pictures next to the .amn.")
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
    write_win: Path | None,
    hr: bool,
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
    3 a Chern number forbids localised functions, 4 the mesh is too coarse,
    5 the bands hold no symmetric functions on those sites.
    """
    check_usage(GaugeChoices, choices)
    # Our threads share out the k-points, and a BLAS with threads of its own would only fight them.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    # Nothing here makes reference cycles, and looking for them costs a tenth of a small case.
    gc.disable()
    click.get_current_context().call_on_close(_resume_collection)
    from ..core.wannierize import find_gauge, wannierize
    from ..formats.amn import write_amn
    from ..formats.atomic import write_text
    from ..formats.handover import hand_over
    from ..formats.seedname import find_stem, read_seedname

    target = output or Path(f"{find_stem(seedname)}.amn")
    fileset = read_seedname(seedname, need_energies=choices["split"] or hr)
    taken = _check_targets(fileset, target, plot, hr, force)
    if write_win:
        _check_win_target(fileset, write_win, taken, force)
    try:
        with use_threads(threads or available_threads()), common.terminal_progress() as progress:
            options = Options(**fileset.settings, **choices)
            result = (find_gauge if hr else wannierize)(fileset.overlaps, options, progress)
            model = Model.of(fileset, result, options, _stem_of(target)) if hr else None
    except RobustWannierError as error:
        _report_refusal(fileset, error, as_json, target if plot else None, force)
        source = fileset.files[0] if isinstance(error, InputError) else fileset.stem
        raise type(error)(f"{source}: {error}") from None
    handover = hand_over(fileset, result)
    result.report.warnings[:0] = dict.fromkeys(fileset.warnings + handover.warnings)
    pictures = _draw(fileset, result, target, force) if plot else []
    if write_win:
        write_text(write_win, handover.apply(fileset.win), force)
    written = model.write(force) if model else []
    write_amn(target, result.gauge, fileset.overlaps.mesh, force=force)
    _show(result.report, as_json, entangled=result.gauge.shape[1] > result.gauge.shape[2])
    _advise(fileset, handover, [target, *written, *pictures], write_win, as_json)
    if model:
        click.echo(f"\n{model.describe()}", err=as_json)


def _resume_collection() -> None:
    gc.freeze()  # This spares the interpreter a last search through NumPy's objects when it exits.
    gc.enable()


def _check_targets(fileset: Fileset, target: Path, plot: bool, hr: bool, force: bool) -> list[Path]:
    """Return the files to write, and refuse before the work what could not be written after it."""
    from ..formats.atomic import check_writable

    if target.exists() and any(target.samefile(file) for file in fileset.files):
        raise InputError(f"{target}: this is an input file and was left as it is; choose another --output")
    paths = [target, *(model_paths(_stem_of(target)) if hr else ())]
    if plot:
        from ..plots.pictures import picture_paths

        paths += picture_paths(_stem_of(target))
    for path in paths:
        check_writable(path, force)
    return paths


def _check_win_target(fileset: Fileset, path: Path, taken: list[Path], force: bool) -> None:
    """Even --force replaces only an earlier copy, for a .win is typed by hand and cannot be made again."""
    from ..formats.atomic import check_writable
    from ..formats.changes import is_our_copy

    check_writable(path, force=True)
    reserved = [*taken, *fileset.files, *map(fileset.path, ("amn", "mmn", "eig", "nnkp"))]
    if os.path.realpath(path) in map(os.path.realpath, reserved):
        raise InputError(f"{path}: this is one of the run's own files; give --write-win another name")
    if os.path.lexists(path) and not is_our_copy(path):
        raise InputError(f"{path}: the file exists and was left as it is; give --write-win a new name")
    check_writable(path, force)


def _stem_of(target: Path) -> str:
    return str(target).removesuffix(".amn")


def _draw(fileset: Fileset, result: Result | None, target: Path, force: bool) -> list[Path]:
    from ..plots.pictures import draw_pictures

    return draw_pictures(fileset.overlaps, result, _stem_of(target), force)


def _report_refusal(
    fileset: Fileset, error: RobustWannierError, as_json: bool, plot_at: Path | None, force: bool
) -> None:
    """Show what was found out, and with --plot the obstruction, whose winding is the reason."""
    if isinstance(error, SitesError) and as_json:
        from ..core.result import Report

        error.report = error.report or Report()
    if error.report is None or not isinstance(error, ChernError | NotContinuousError | SitesError):
        common.echo_warnings(fileset.warnings)
        return
    error.report.warnings[:0] = fileset.warnings
    _show(error.report, as_json)
    if plot_at and not fileset.settings:
        with suppress(InputError):
            for path in _draw(fileset, None, plot_at, force):
                click.echo(f"Wrote {path}", err=True)


def _show(report: Report, as_json: bool, entangled: bool = False) -> None:
    if as_json:
        common.echo_json(report.to_dict())
        common.echo_warnings(report.warnings)
    else:
        common.print_report(report, entangled)


def _advise(
    fileset: Fileset, handover: Handover, files: list[Path], copy: Path | None, as_json: bool
) -> None:
    name = fileset.path("win").name
    lines = [f"\nWrote {', '.join(map(str, filter(None, [*files, copy])))}"]
    if files[0] != fileset.path("amn"):
        lines.append(f"wannier90.x reads {files[0]} under the name {fileset.path('amn')}.")
    lines.append(handover.describe(name))
    if copy and handover:
        place = "" if copy == fileset.path("win") else f"; put it in the place of {name}"
        lines.append(f"\n{copy} has these changes made{place}.")
    click.echo("\n".join(lines), err=as_json)
