"""What the benchmarks share as commands: their options, their errors and their tables."""

import functools
import re
from pathlib import Path

import click

from aiida_robustwannier.core.errors import InputError, RobustWannierError
from aiida_robustwannier.formats.atomic import write_text


def benchmark(name):
    """Make a command of a function that takes `work` and returns Markdown."""

    def decorate(function):
        @click.command(context_settings={"show_default": True})
        @click.option(
            "--work",
            type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
            default="benchmark-work",
            help="The folder for the runs. Cases that Quantum ESPRESSO made there are used again.",
        )
        @click.option(
            "--page",
            type=click.Path(exists=True, dir_okay=False, path_type=Path),
            help=f"A Markdown file whose section between <!-- {name} --> and <!-- end --> is replaced.",
        )
        @functools.wraps(function)
        def command(page, **options):
            try:
                if page:
                    split_page(page, name)
                text = function(**options)
                click.echo(text)
                if page:
                    before, after = split_page(page, name)
                    write_text(page, f"{before}\n\n{text}\n\n{after}", force=True)
            except (RobustWannierError, OSError) as error:
                raise click.ClickException(str(error)) from None

        return command

    return decorate


def split_page(page, name):
    """Return the text of a page before and after a benchmark's section."""
    found = re.fullmatch(rf"(.*<!-- {name} -->).*?(<!-- end -->.*)", page.read_text("utf-8"), re.S)
    if not found:
        raise InputError(
            f"{page} has no section for the table; add the lines <!-- {name} --> and <!-- end -->"
        )
    return found[1], found[2]


def table(header, rows):
    """Return a Markdown table, padded so that it reads well on a terminal too."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    padded = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells]
    return "\n".join(f"| {' | '.join(row)} |" for row in (padded[0], rule, *padded[1:]))


def note(text):
    """Show progress, apart from the table."""
    click.echo(text, err=True)
