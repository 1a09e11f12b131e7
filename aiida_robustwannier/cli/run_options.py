"""The options that `run` and `screen` share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from ..runs.settings import Resources, Settings, read_overrides
from .common import json_option, minimize_option, real_option, seed_option, split_option
from .outputs import FILE
from .session import profile_option


class _Finite(click.FloatRange):
    """Click's range lets nan through, because no comparison with it is true."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "more than 0" if self.min_open else "0 or more"


def _option(name: str, metavar: str | None, text: str, **more: Any) -> Callable[..., Any]:
    return click.option(*name.split(), metavar=metavar, help=text, is_flag=metavar is None or None, **more)


COUNT = click.IntRange(min=1)
POSITIVE = _Finite(min=0, min_open=True)

_OPTIONS = (
    _option(
        "--pseudos",
        "DIR|FAMILY",
        "A folder with one UPF file for each element, or an aiida-pseudo family. "
        "Default: the protocol's family, or the only one installed.",
    ),
    _option(
        "--protocol",
        "fast|balanced|stringent",
        "Sets the meshes and thresholds. Default: balanced.",
        type=click.Choice(["fast", "balanced", "stringent"]),
    ),
    _option(
        "--kmesh", "A B C", "The mesh of the Wannier functions, on the primitive cell.", type=COUNT, nargs=3
    ),
    _option("--cutoff", "RY", "The plane-wave cutoff. Default: the pseudopotentials' own.", type=POSITIVE),
    _option("--tolerance", "MEV", "Refine until the band distance η is below this.", type=POSITIVE),
    _option(
        "--spin",
        "none|collinear|spin-orbit",
        "Default: collinear where the structure has magnetic moments.",
        type=click.Choice(["none", "collinear", "spin-orbit"]),
    ),
    _option("--keep-cell", None, "Do not reduce the structure to its primitive cell."),
    _option(
        "--up-to",
        "EV",
        "Include bands up to this far above the Fermi level or the conduction band minimum.",
        type=_Finite(min=0),
    ),
    _option("--exclude-semicore", None, "Leave out the deep bands that a gap isolates, also in insulators."),
    _option("--bands", "FIRST LAST", "Use just these bands, counted from 1.", type=COUNT, nargs=2),
    _option("--num-wann", "N", "The number of functions. Default: chosen from the bands.", type=COUNT),
    real_option,
    split_option,
    minimize_option,
    seed_option,
    _option("--overrides", "FILE", "YAML with any other input of the WorkChain.", type=FILE),
    profile_option,
    _option("--computer", "LABEL", "Use the codes on this AiiDA computer."),
    _option("--code codes", "LABEL", "Use this AiiDA code; repeat it for each program.", multiple=True),
    _option("--remote-gauge", None, "Compute the gauge in a job beside the overlaps, for large cases."),
    _option("--machines", "N", "Machines for each job.", type=COUNT),
    _option("--ranks", "N", "MPI processes on each machine.", type=COUNT),
    _option("--memory", "GB", "The memory of each job, on each machine.", type=POSITIVE),
    _option("--walltime", "SECONDS", "The time limit of each job.", type=COUNT),
    _option("--queue", "NAME", "The scheduler's queue or partition."),
    _option("--account", "NAME", "The scheduler's account."),
    _option("--clean", None, "Delete the wavefunctions and other remote files when a run ends."),
    _option("--force", None, "Replace output files that exist."),
    json_option,
)


def run_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the shared options to a command."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def parse_choices(values: dict[str, Any]) -> tuple[Settings, Resources]:
    """Return what the shared options say."""
    if values["bands"] and values["bands"][0] > values["bands"][1]:
        raise click.BadParameter("FIRST must not exceed LAST.", param_hint="--bands")
    if values["bands"] and values["exclude_semicore"]:
        raise click.UsageError("--bands already says which bands to use; drop --exclude-semicore.")
    overrides, options = read_overrides(values["overrides"]) if values["overrides"] else ({}, {})
    values = values | {"overrides": overrides, "options": options}
    settings = Settings(**{field.name: values[field.name] for field in fields(Settings)})
    return settings, Resources(**{field.name: values[field.name] for field in fields(Resources)})
