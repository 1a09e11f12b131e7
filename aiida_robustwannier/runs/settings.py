"""What a user chooses for a run: what to compute, and where."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import yaml

from ..core.declaration import COUNT, SWITCH, TEXT, Declaration, choice, positive
from ..core.errors import InputError
from ..core.options import GaugeChoices
from ..formats.source import read_text
from ..workflows.builder.choices import RunChoices
from ..workflows.decisions.request import BAND_RANGE, BandChoices

DEFAULT_GROUP = "robustwannier/screen"


@dataclass(frozen=True, kw_only=True)
class Settings(BandChoices, GaugeChoices, RunChoices):
    """The choices that change a result. The names are those of the options of `run`."""

    bands: tuple[int, int] | None = choice(
        None, BAND_RANGE, "Use just these bands, counted from 1.", "FIRST LAST"
    )
    """The `band_range` of the selection."""
    overrides: dict[str, Any] = field(default_factory=dict)

    def builder_arguments(self) -> dict[str, Any]:
        """Return the arguments of `get_builder_from_protocol` that do not depend on the profile."""
        plain = {own.name: getattr(self, own.name) for own in fields(RunChoices) if own.name != "pseudos"}
        bands = {} if self.bands is None else {"band_range": list(self.bands)}
        return plain | {"gauge": self.changed(GaugeChoices), "selection": self.changed(BandChoices) | bands}


@dataclass(frozen=True, kw_only=True)
class Resources(Declaration):
    """Where and how the jobs run. None of it changes a result."""

    codes: tuple[str, ...] = ()
    computer: str | None = choice(None, TEXT, "Use the codes on this AiiDA computer.", "LABEL")
    remote_gauge: bool = choice(
        False, SWITCH, "Compute the gauge in a job beside the overlaps, for large cases."
    )
    machines: int | None = choice(None, COUNT, "Machines for each job.", "N")
    ranks: int | None = choice(None, COUNT, "MPI processes on each machine.", "N")
    memory: float | None = choice(None, positive("GB"), "The memory of each job, on each machine.", "GB")
    walltime: int | None = choice(None, COUNT, "The time limit of each job.", "SECONDS")
    queue: str | None = choice(None, TEXT, "The scheduler's queue or partition.", "NAME")
    account: str | None = choice(None, TEXT, "The scheduler's account.", "NAME")
    clean: bool = choice(False, SWITCH, "Delete the wavefunctions and other remote files when a run ends.")
    options: dict[str, Any] = field(default_factory=dict)
    """Further `metadata.options` of every job."""

    def job_options(self) -> dict[str, Any]:
        """Return the `metadata.options` of every job."""
        options: dict[str, Any] = {
            "max_wallclock_seconds": self.walltime,
            "max_memory_kb": self.memory and round(self.memory * 1e6),
            "queue_name": self.queue,
            "account": self.account,
        }
        given = self.options.get("resources") or {}
        # Resources that are no mapping go on as they are, for the builder to refuse.
        if (self.machines or self.ranks) and isinstance(given, Mapping):
            options["resources"] = self._merged_resources(given)
        return self.options | {name: value for name, value in options.items() if value is not None}

    def _merged_resources(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the resources of `options` with the machines and ranks that were given beside them."""
        resources = {**given, "num_machines": self.machines or given.get("num_machines") or 1}
        if self.ranks:
            resources["num_mpiprocs_per_machine"] = self.ranks
        if "num_mpiprocs_per_machine" in resources:
            resources.pop("tot_num_mpiprocs", None)
        return resources


def read_overrides(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the overrides of the protocol in a YAML file, and the job options under its key `options`."""
    try:
        overrides = yaml.load(read_text(path), _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not YAML: {' '.join(str(error).split())}") from error
    overrides = {} if overrides is None else overrides
    options = overrides.pop("options", {}) if isinstance(overrides, dict) else None
    if not isinstance(options, dict):
        raise InputError(f"{path} and its `options` must map names to values, as in `max_refinements: 2`")
    return overrides, options


class _Loader(yaml.SafeLoader):
    """Reads `1e-8` as a number. YAML 1.1 wants `1.0e-8`, and pw.x would be handed a string."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
