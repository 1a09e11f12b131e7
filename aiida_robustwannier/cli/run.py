"""`run`: one structure to its Wannier functions."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.errors import InputError
from .common import echo_json, echo_warnings
from .run_options import parse_choices, run_options
from .session import note, open_session, verdi_commands

if TYPE_CHECKING:
    from ..runs.summary import Summary


@click.command()
@click.argument("structure")
@run_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for the Hamiltonian and the other files. Default: a new one, named after the run.",
)
def run(structure: str, out: Path | None, force: bool, as_json: bool, **choices: Any) -> None:
    """Compute the maximally localised Wannier functions of STRUCTURE, under AiiDA.

    STRUCTURE is a file (CIF, POSCAR, extended XYZ, XSF or pw.x input), or the PK, UUID or label of a
    structure node. Give that of a finished pw.x scf or nscf to start from it.

    With no AiiDA profile this makes one that needs no services, and uses the programs on PATH.
    """
    settings, resources = parse_choices(choices)
    open_session(choices["profile"], create=True)

    from ..internals.economy import economical
    from ..runs.export import check_folder, default_folder, export_run
    from ..runs.foreground import run_here
    from ..runs.launch import Launcher
    from ..runs.passed_over import passed_over_in, warn_of_passed_over
    from ..runs.sources import Source
    from ..runs.summary import summary_of
    from ..workflows.results import outcome
    from .progress import RunProgress

    source = Source.at(structure)
    start = source.load()
    check_folder(out or Path(), source.name if out else None, force)
    click.get_current_context().with_resource(economical())
    launcher = Launcher(settings, resources, start.computer)
    builder = launcher.builder(source, start)
    note(launcher.describe())
    echo_warnings(warn_of_passed_over(passed_over_in(start.structure), builder))
    with RunProgress() as progress:
        node = run_here(builder, progress.stage)

    summary, status = summary_of(node), outcome(node).exit_status
    inspect = verdi_commands(
        f"process status {node.pk}",
        f"process report {node.pk}",
        *([] if status else [f"node graph generate {node.pk}", f"data robustwannier show {node.pk}"]),
        *([f"data robustwannier plot {node.pk}"] if not status and summary.eta is not None else []),
    )
    try:
        files = [] if status else export_run(node, out or default_folder(node), force=force)
    except InputError as error:
        again = f"aiida-robustwannier export {node.pk} --out DIR"
        raise InputError(f"{error}\nThe result is stored; `{again}` writes it.") from error
    _print_result(summary, files, status, as_json)
    click.echo("\n".join(["", "Inspect the run with", *inspect]), err=as_json or bool(status))
    sys.exit(status)


def _print_result(summary: Summary, files: list[Path], status: int, as_json: bool) -> None:
    from .display import advise, print_files, print_run

    if as_json and status != 1:
        echo_json(summary.to_dict() | {"files": list(map(str, files))})
        for change in summary.structure_changes or ():
            note(change)
        if files:
            note(advise(files, summary.fitted))
        echo_warnings(summary.warnings)
    elif status != 1:
        click.echo()
        print_run(summary)
        print_files(files, summary.fitted)
    if status:
        note(f"Error: {summary.structure}: {summary.reason}")
