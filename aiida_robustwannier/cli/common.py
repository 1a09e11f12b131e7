"""Options and output that several commands share."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from . import READ_BY_PROGRAM

if TYPE_CHECKING:
    from ..core.result import Report


def _note_reader(ctx: click.Context, _: click.Parameter, as_json: bool) -> bool:
    ctx.meta[READ_BY_PROGRAM] = as_json
    return as_json


json_option = click.option(
    "--json",
    "as_json",
    is_flag=True,
    callback=_note_reader,
    help="Print JSON, and nothing else, on standard output.",
)

TIME_REVERSAL = {
    1: "holds and squares to +1",
    -1: "holds and squares to -1",
    0: "broken",
    None: "this mesh cannot tell",
}


def echo_json(data: Any) -> None:
    """Print data as strict JSON."""
    click.echo(json.dumps(data, allow_nan=False))


def echo_warnings(warnings: list[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def print_report(report: Report, entangled: bool = False) -> None:
    """Print the centres, spreads, levels and verdicts of a report, and its warnings."""
    _print_part(report, "", entangled)
    echo_warnings(report.warnings)


def _print_part(report: Report, title: str, entangled: bool) -> None:
    if report.parts:
        kind, parts = next(iter(report.parts.items()))
        for number, part in enumerate(parts, 1):
            _print_part(part, f"{title}{kind[:-1].title()} {getattr(part, 'spin', number)}. ", entangled)
            click.echo()
        click.echo(f"{title}All {kind} together:")
    else:
        if title:
            click.echo(title.strip())
        _print_functions(report)
        _print_levels(report)
    for label, text in _verdicts(report, entangled):
        click.echo(f"{label:<15}{text}")


def _print_functions(report: Report) -> None:
    if report.spreads is None or report.centres is None:
        return
    click.echo(f"{'Function':>8}{'x (Å)':>11}{'y (Å)':>11}{'z (Å)':>11}{'Spread (Å²)':>14}")
    for number, (centre, spread) in enumerate(zip(report.centres, report.spreads, strict=True), 1):
        coordinates = "".join(f"{round(x, 4) + 0.0:11.4f}" for x in centre)
        click.echo(f"{number:8d}{coordinates}{spread:14.5f}")
    click.echo()


def _print_levels(report: Report) -> None:
    if not report.orbitals:
        return
    from ..core.orbitals.table import HEADINGS, NUMBER_COLUMNS, tabulate_levels

    print_columns([HEADINGS, *tabulate_levels(report.orbitals)], NUMBER_COLUMNS)
    click.echo()


def print_columns(
    rows: Sequence[Sequence[str]], numbers: Container[int], width_of: Callable[[str], int] = len
) -> None:
    """Print a table, with the columns that hold numbers flush right."""
    widths = [max(map(width_of, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padding = [" " * (width - width_of(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [
            space + cell if column in numbers else cell + space
            for column, (cell, space) in enumerate(zip(row, padding, strict=True))
        ]
        click.echo("  ".join(padded).rstrip())


def _verdicts(report: Report, entangled: bool) -> Iterator[tuple[str, str]]:
    if report.spread is not None:
        state = "converged" if report.converged else "not converged"
        yield (
            "Spread",
            f"Ω = {report.spread:.5f} Å², {state} (construction: {report.spread_initial:.5f})",
        )
        continuous = "yes" if report.continuous else "NO"
        yield "Continuous", f"{continuous} (smallest overlap {report.min_overlap:.3f})"
    if report.chern is not None:
        yield "Chern numbers", " ".join(map(str, report.chern))
    yield "Time reversal", TIME_REVERSAL[report.time_reversal]
    if z2 := report.z2:
        yield "Z2", f"{z2[0]};{''.join(map(str, z2[1:]))}".rstrip(";")
    if report.symmetry_error is not None:
        # With sites it is rounding in every band.
        bands = ", counting the bands outside the frozen window" if entangled and not report.orbitals else ""
        yield "Symmetry error", f"{report.symmetry_error:.3f} meV between equivalent k-points{bands}"


@contextmanager
def terminal_progress(delay: float = 0.5) -> Iterator[Callable[[str], None] | None]:
    """Yield a function that shows one line of status on a terminal, once `delay` seconds have passed.

    Rich would do, but importing it takes as long as a whole small case.
    """
    if not sys.stderr.isatty():
        yield None
        return
    from shutil import get_terminal_size
    from time import monotonic

    start = monotonic()
    due = start + delay

    def show(status: str) -> None:
        nonlocal due
        if (now := monotonic()) >= due:
            due = now + 0.1
            line = f"{now - start:5.1f} s  {status}"[: get_terminal_size().columns - 1]
            click.echo(f"\r\x1b[K{line}", err=True, nl=False)

    try:
        yield show
    finally:
        click.echo("\r\x1b[K", err=True, nl=False)
