"""The command line. A command's module is imported only when it is called, so that `gauge` starts fast."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Any

import click

from .. import __version__
from ..core.errors import RobustWannierError

# Each command's module and its line in the help, which must not cost the import.
COMMANDS = {
    "gauge": ("gauge", "Write SEEDNAME.amn from the overlaps of any DFT code."),
    "check": ("check", "Look for vortices in your own SEEDNAME.amn."),
    "unfold": ("unfold", "Write SEEDNAME.mmn and .eig from irreducible overlaps."),
    "run": ("run", "Compute the Wannier functions of one structure, under AiiDA."),
    "screen": ("screen", "Do the same for many structures, unattended."),
    "list": ("data", "List the runs in the AiiDA profile."),
    "show": ("data", "Show the result of a run."),
    "plot": ("data", "Plot the DFT and Wannier bands of a run."),
    "export": ("data", "Write the files of a run for other programs."),
}
# The key under which `--json` notes in click's context that errors need their label.
READ_BY_PROGRAM = "aiida_robustwannier.json"


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in COMMANDS:
            return None
        module = COMMANDS[name][0]
        command = getattr(import_module(f"{__name__}.{module}"), module)
        return command if module == name else command.get_command(ctx, name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except RobustWannierError as error:
            if ctx.meta.get(READ_BY_PROGRAM):
                click.echo(f"Label: {error.exit_label}", err=True)
            click.echo(f"Error: {error}", err=True)
            sys.exit(error.exit_status)
        except MemoryError:
            raise click.ClickException(
                "out of memory; use a machine with more, or fewer bands or k-points"
            ) from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="aiida-robustwannier")
def main() -> None:
    """Maximally localised Wannier functions with no trial orbitals."""
