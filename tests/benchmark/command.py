"""What the benchmarks share as commands: their options, their errors and their tables."""

import functools
import textwrap
from pathlib import Path

import click
from pages import check_page, fill_page

from aiida_robustwannier import RobustWannierError


def benchmark(name):
    """Make a command of a function that takes `work`, and returns Markdown and a headline for the README."""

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
            "pages",
            type=click.Path(exists=True, dir_okay=False, path_type=Path),
            multiple=True,
            help=f"A Markdown file with <!-- {name} --> or <!-- {name} headline -->. What stands from there "
            "to <!-- end --> is replaced. May be repeated.",
        )
        @functools.wraps(function)
        def command(pages, **options):
            sections = (name, f"{name} headline")
            try:
                for page in pages:
                    check_page(page, sections)
                text, headline = function(**options)
                click.echo(text)
                for page in pages:
                    fill_page(page, dict(zip(sections, (text, wrap(headline)), strict=True)))
            except (RobustWannierError, OSError) as error:
                raise click.ClickException(str(error)) from None

        return command

    return decorate


def wrap(sentences):
    return textwrap.fill(sentences, 110, break_long_words=False, break_on_hyphens=False)


def paragraphs(*texts):
    """Join tables, headings and sentences, and leave out those that are empty."""
    return "\n\n".join(text if "\n" in text else wrap(text) for text in texts if text)


def series(words):
    """Return "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def span(values, digits):
    """Return "least to most", or the one value."""
    values = list(values)
    return " to ".join(dict.fromkeys(f"{value:.{digits}f}" for value in (min(values), max(values))))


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
