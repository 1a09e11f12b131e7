"""`screen`: many structures, unattended."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path
from typing import Any

import click

from ..runs.settings import DEFAULT_GROUP
from .outputs import Tables, table_options
from .run_options import parse_choices, run_options
from .session import note, open_session, verdi_commands


@click.command()
@click.argument("structures", nargs=-1, metavar="[STRUCTURE]...")
@click.option(
    "--from-group", metavar="NAME", help="Also take the structures or scf runs in this AiiDA group."
)
@run_options
@click.option("--group", default=DEFAULT_GROUP, show_default=True, metavar="NAME", help="Collects the runs.")
@click.option(
    "--max-concurrent",
    type=click.IntRange(min=1),
    metavar="N",
    help="Runs at once. Default: one for each core, or 20 behind a scheduler.",
)
@click.option("--retry-failed", is_flag=True, help="Run again what failed in an earlier screen.")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Export each run to a folder in this one."
)
@table_options
def screen(structures: tuple[str, ...], from_group: str | None, group: str, **choices: Any) -> None:
    """Compute the Wannier functions of many structures, through the AiiDA daemon.

    Each STRUCTURE is what `run` takes, or a folder of files. One that is refused or fails stops no other.
    After Ctrl-C, or at any later time, the same command goes on where it was and repeats nothing.
    """
    if not structures and from_group is None:
        raise click.UsageError("Give a STRUCTURE or --from-group.")
    settings, resources = parse_choices(choices)
    open_session(choices["profile"], create=True)

    from ..internals.economy import economical
    from ..runs import screening
    from ..runs.export import check_folder, export_all
    from ..runs.launch import Launcher
    from ..runs.sources import collect_sources
    from .progress import ScreenProgress

    tables, out = Tables.from_options(choices), choices["out"]
    sources = collect_sources(structures, from_group, note)
    if out is not None:
        check_folder(out)
    click.get_current_context().with_resource(economical())
    launcher = Launcher(settings, resources)
    note(launcher.describe())
    try:
        with ScreenProgress(len(sources)) as progress:
            summaries = screening.screen(
                sources,
                launcher,
                group,
                max_concurrent=choices["max_concurrent"],
                retry_failed=choices["retry_failed"],
                watcher=progress,
            )
    except KeyboardInterrupt:
        note(
            "\nStopped. The runs in progress go on in the daemon; the same command collects them and goes on."
        )
        sys.exit(1)
    tables.present(summaries, group)
    if out is not None:
        export_all(summaries, out, force=choices["force"])
        note(
            f"Exported the runs to {out}. The Hamiltonian to use, on which η is measured, is *_model_hr.dat."
        )
    commands = (f"data robustwannier list {shlex.quote(group)}", "data robustwannier show PK")
    note("\n".join(["", "See the results again with", *verdi_commands(*commands)]))
