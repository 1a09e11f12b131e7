"""What a user chooses for a run: what to compute, and where."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import InputError
from ..formats.source import read_text

DEFAULT_GROUP = "robustwannier/screen"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that change a result. The names are those of the options of `run`."""

    pseudos: str | Path | None = None
    protocol: str | None = None
    kmesh: tuple[int, int, int] | None = None
    cutoff: float | None = None
    tolerance: float | None = None
    spin: str | None = None
    keep_cell: bool = False
    minimize: bool = True
    real: bool = False
    split: bool = False
    seed: int = 0
    up_to: float | None = None
    exclude_semicore: bool = False
    bands: tuple[int, int] | None = None
    num_wann: int | None = None
    overrides: dict[str, Any] = field(default_factory=dict)

    def changed(self) -> dict[str, Any]:
        """Return the choices that are not the default, which stay the same when later releases add more."""
        defaults = asdict(Settings())
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    def builder_arguments(self) -> dict[str, Any]:
        """Return the arguments of `get_builder_from_protocol` that do not depend on the profile."""
        changed = self.changed()
        selection: dict[str, Any] = {
            name: changed[name] for name in ("up_to", "exclude_semicore", "num_wann") if name in changed
        }
        if self.bands is not None:
            selection["band_range"] = list(self.bands)
        plain = ("protocol", "kmesh", "cutoff", "tolerance", "spin", "keep_cell")
        return {
            **{name: getattr(self, name) for name in plain},
            "gauge": {
                name: changed[name] for name in ("minimize", "real", "split", "seed") if name in changed
            },
            "selection": selection,
        }


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where and how the jobs run. None of it changes a result."""

    codes: tuple[str, ...] = ()
    computer: str | None = None
    remote_gauge: bool = False
    machines: int | None = None
    ranks: int | None = None
    memory: float | None = None
    walltime: int | None = None
    queue: str | None = None
    account: str | None = None
    clean: bool = False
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
        if self.machines or self.ranks:
            options["resources"] = self._merged_resources()
        return self.options | {name: value for name, value in options.items() if value is not None}

    def _merged_resources(self) -> dict[str, Any]:
        """Return the resources of `options` with the machines and ranks that were given beside them."""
        if not isinstance(given := self.options.get("resources") or {}, dict):
            raise InputError(
                f"options.resources is {given!r}; write it as in `resources: {{num_machines: 2}}`"
            )
        resources = given | {"num_machines": self.machines or given.get("num_machines") or 1}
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
