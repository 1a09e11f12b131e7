"""`list`, `show`, `plot` and `export`, both under `verdi data robustwannier` and under our own script."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..core.errors import RobustWannierError
from .common import echo_json, json_option
from .outputs import FILE, Tables, table_options
from .session import open_session, profile_option

PICTURE_FORMATS = ("png", "pdf", "svg")

run_argument = click.argument("identifier", metavar="RUN")
force_option = click.option("--force", is_flag=True, help="Replace files that exist.")


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        # `verdi` does not know our errors, and would show a traceback.
        try:
            return super().invoke(ctx)
        except RobustWannierError as error:
            raise click.ClickException(str(error)) from None


@click.group("robustwannier", cls=_Group)
def data() -> None:
    """Look at and export the Wannier functions of aiida-robustwannier."""


@data.command("list")
@click.argument("group", required=False)
@table_options
@json_option
@force_option
@profile_option
def list_runs(group: str | None, profile: str | None, **forms: Any) -> None:
    """List the runs of a GROUP, or all runs in the profile."""
    open_session(profile, create=False)
    from ..runs.ledger import summarise_group
    from ..runs.sources import load_group

    tables = Tables.from_options(forms)
    found = None if group is None else load_group(group)
    tables.present(summarise_group(found), found.label if found else "All runs")


@data.command()
@run_argument
@json_option
@profile_option
def show(identifier: str, as_json: bool, profile: str | None) -> None:
    """Show the result of a RUN: its PK, its UUID, or the name of its structure file."""
    open_session(profile, create=False)
    from ..runs.summary import load_run, summary_of
    from ..workflows.results import current_stage, timings
    from .display import print_run

    node = load_run(identifier)
    summary, seconds = summary_of(node), timings(node)
    if as_json:
        echo_json(summary.to_dict() | {"timings": seconds})
        return
    print_run(summary)
    stages = ", ".join(f"{stage} {time:.1f}" for stage, time in seconds.items())
    facts = {
        "Reason": summary.reason,
        "Stage": None if node.is_terminated else current_stage(node),
        "Time (s)": summary.seconds and f"{summary.seconds:.0f} in all; {stages}".rstrip("; "),
        "UUID": node.uuid,
    }
    click.echo("\n".join(f"{label:<15}{text}" for label, text in facts.items() if text))


@data.command()
@run_argument
@click.option(
    "-o", "--output", type=FILE, metavar="FILE", help="A .png, .pdf or .svg. Default: after the run."
)
@click.option("--window", type=float, nargs=2, metavar="LOW HIGH", help="The energies to draw, in eV.")
@click.option("--orbitals", is_flag=True, help="Colour the bands by their orbitals, for a run with --sites.")
@force_option
@profile_option
def plot(
    identifier: str,
    output: Path | None,
    window: tuple[float, float] | None,
    orbitals: bool,
    force: bool,
    profile: str | None,
) -> None:
    """Plot the DFT bands of a RUN against its Wannier bands."""
    if output is not None and output.suffix[1:].lower() not in PICTURE_FORMATS:
        raise click.BadParameter(
            f"{output} must end in .{', .'.join(PICTURE_FORMATS)}.", param_hint="--output"
        )
    if window is not None and not float("-inf") < window[0] < window[1] < float("inf"):
        raise click.BadParameter("LOW must be less than HIGH, and both finite.", param_hint="--window")
    open_session(profile, create=False)
    from ..formats.atomic import atomic_write
    from ..runs.export import default_folder
    from ..runs.figures import plot_run, render
    from ..runs.summary import load_run

    node = load_run(identifier)
    output = output or Path(f"{default_folder(node)}_{'orbitals' if orbitals else 'bands'}.png")
    with atomic_write(output, force) as file:
        file.write(render(plot_run(node, window, orbitals), output.suffix[1:].lower()))
    click.echo(f"Wrote {output}.")


@data.command()
@run_argument
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Default: named after the run.")
@click.option(
    "--functions",
    type=click.Choice(["xsf", "cube"]),
    help="Also draw the functions in real space. This needs the run's remote files.",
)
@force_option
@profile_option
def export(
    identifier: str, out: Path | None, functions: str | None, force: bool, profile: str | None
) -> None:
    """Write the files of a RUN for WannierBerri, WannierTools, PythTB and others."""
    open_session(profile, create=False)
    from ..runs.export import check_folder, default_folder, export_run
    from ..runs.summary import load_run, summary_of
    from .display import print_files

    node = load_run(identifier)
    out = out or default_folder(node)
    check_folder(out)
    print_files(export_run(node, out, functions=functions, force=force), summary_of(node).fitted)
