"""Runs as text: one in full, or many in a table."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from math import hypot
from pathlib import Path
from typing import Any

import click
from rich.cells import cell_len

from ..core.polarisation import Polarisation
from ..runs.model import ENDING, describe_content
from ..runs.names import printable
from ..runs.summary import Summary
from ..runs.tables import (
    HEADINGS,
    NUMBER_COLUMNS,
    cells,
    describe_etas,
    describe_hubbard,
    describe_magnetization,
    describe_tolerance,
    mesh_text,
    remarks,
    tally,
)
from ..workflows.decisions.report import Attempt
from .common import print_columns, print_report


def print_run(summary: Summary) -> None:
    """Print the functions of a run, its verdicts, and the choices that it made."""
    click.echo(f"{summary.structure} ({summary.formula}), run {summary.pk}: {summary.status}")
    for change in summary.structure_changes or ():
        click.echo(printable(change))
    click.echo()
    if summary.continuous is not None:
        selections = filter(None, (part.selection for part in summary.spins or [summary]))
        print_report(summary, entangled=any(each["num_bands"] > each["num_wann"] for each in selections))
    for label, text in _facts(summary):
        click.echo(f"{label:<15}{text}")


def print_files(paths: Sequence[Path], fitted: bool | None) -> None:
    """Print the files that were written to one folder, and which of them to use."""
    if paths:
        names = textwrap.fill(
            "  ".join(path.name for path in paths),
            100,
            initial_indent="    ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
        click.echo(
            f"\nFiles in {printable(str(paths[0].parent.absolute()))}\n{names}\n\n{advise(paths, fitted)}"
        )


def advise(paths: Sequence[Path], fitted: bool | None) -> str:
    """Return which of the exported files is the Hamiltonian to use, and what it holds."""
    models = ", ".join(path.name for path in paths if path.name.endswith(ENDING))
    advice = f"The Hamiltonian to use, on which η is measured, is in {models}."
    advice += f" {describe_content(bool(fitted))} `export --for PROGRAM` writes the input of another program."
    return textwrap.fill(advice, 100, break_on_hyphens=False)


def print_table(summaries: Sequence[Summary]) -> None:
    """Print a row for each summary, and below them the reasons and warnings."""
    print_columns([HEADINGS, *map(cells, summaries)], NUMBER_COLUMNS, cell_len)
    click.echo()
    for summary in summaries:
        for remark in remarks(summary):
            click.echo(with_name(summary, remark))
    click.echo(tally(summaries))


def with_name(summary: Summary, remark: str) -> str:
    """Return a remark that begins with the structure's name or path, once."""
    named = remark.startswith((summary.structure, summary.source or summary.structure))
    return remark if named else f"{summary.structure}: {remark}"


def _facts(summary: Summary) -> Iterator[tuple[str, str]]:
    if summary.magnetization:
        yield "Magnetisation", describe_magnetization(summary)
    if summary.hubbard:
        yield "DFT+U", describe_hubbard(summary)
    for part in summary.spins or [summary]:
        if selection := part.selection:
            yield f"Bands {part.spin or ''}", _describe_selection(selection)
    if summary.kmesh:
        tried = describe_attempts(summary.attempts or [])
        others = f" (tried {', '.join(tried)})" if len(tried) > 1 else ""
        yield "Mesh", mesh_text(summary.kmesh) + others
    if summary.route:
        yield "Route", summary.route
    if summary.eta is not None:
        yield "Band distance", describe_etas(summary)
        if etas := [
            f"{part.eta:.2f} meV {part.spin}" for part in summary.spins or () if part.eta is not None
        ]:
            yield "η of each spin", ", ".join(etas)
    if summary.fitted:
        before = "" if summary.eta_unfitted is None else f"; without that, η = {summary.eta_unfitted:.2f} meV"
        spins = [part.spin for part in summary.spins or () if part.fitted]
        which = f", for spin {spins[0]} only" if 0 < len(spins) < len(summary.spins or ()) else ""
        yield "Hamiltonian", f"fitted outside the frozen window{which}{before}"
    if verdict := describe_tolerance(summary):
        yield "Verdict", verdict
    if summary.polarisation:
        yield from _describe_polarisation(summary.polarisation)
    elif summary.no_polarisation and (summary.selection or {}).get("kind") == "insulator":
        yield "Polarisation", f"not given: {summary.no_polarisation}"


def describe_attempts(attempts: Sequence[Attempt]) -> list[str]:
    """Return the mesh of each attempt, with what sets it apart where one was tried twice."""
    meshes = [mesh_text(attempt["kmesh"]) for attempt in attempts]
    return [
        mesh
        + f" with {attempt['num_wann']} functions" * (meshes.count(mesh) > 1)
        + " in vain" * bool(attempt["failure"])
        for mesh, attempt in zip(meshes, attempts, strict=True)
    ]


def _describe_polarisation(polarisation: Polarisation) -> Iterator[tuple[str, str]]:
    def numbers(values: Sequence[float]) -> str:
        return f"({', '.join(f'{round(value, 4) + 0.0:.4f}' for value in values)})"

    unit, vector = polarisation["unit"], numbers(polarisation["vector"])
    quanta = [
        f"{hypot(*quantum):.4f} along a{axis}"
        for axis, quantum in enumerate(polarisation["quanta"], 1)
        if quantum
    ]
    if not quanta:
        yield "Dipole", f"{vector} {unit}"
        return
    yield "Polarisation", f"{vector} {unit}; reduced {numbers(polarisation['reduced'])}"
    yield "Its quanta", f"{', '.join(quanta)}, in {unit}; only differences between structures are measurable"


def _describe_selection(selection: dict[str, Any]) -> str:
    first = selection["first_band"]
    text = f"{selection['num_wann']} functions from bands {first} to {first + selection['num_bands'] - 1}"
    facts, lowest = [selection["kind"]], selection.get("dis_froz_min")
    frozen = "frozen up to" if lowest is None else f"frozen from {lowest:.2f} to"
    for key, name in (("gap", "gap"), ("dis_froz_max", frozen), ("dis_win_max", "window up to")):
        if selection.get(key):
            facts.append(f"{name} {selection[key]:.2f} eV")
    return f"{text} ({', '.join(facts)})"
