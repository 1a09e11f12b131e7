"""The report of a run: that of its gauge, with the choices made and the quality reached."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypedDict

from ...core.result import ONLY_IF_SET, Report

# The layout of the report, for later releases that read a stored one.
REPORT_VERSION = 1


class Attempt(TypedDict):
    """The figures of one mesh and selection."""

    kmesh: list[int]
    kind: str | None
    num_wann: int
    entangled: bool
    unfolded: bool
    route: str | None
    """None when there were no states."""
    spread: float | None
    eta: float | None
    eta_max: float | None
    eta_zone: float | None
    eta_unfitted: float | None
    """An attempt that the first release recorded lacks this key and the one before."""
    failure: str | None
    """The label of the exit code that ended it."""


class Magnetization(TypedDict):
    """The end of an scf, in Bohr magnetons. Where the states are spinors, a moment is a Cartesian vector."""

    spin: str
    total: float | list[float]
    absolute: float
    sites: list[float | list[float]] | None
    """Within pw.x's sphere around each atom of the computed cell."""


def worst_eta(attempt: Mapping[str, Any]) -> float | None:
    """Return the larger η of the path and the zone, which must meet the tolerance; None if there is none."""
    return max(_etas(attempt).values(), default=None)


def etas_above(attempt: Mapping[str, Any], tolerance: float) -> dict[str, float]:
    """Return each η that misses a tolerance, by the name that users see."""
    return {name: eta for name, eta in _etas(attempt).items() if eta > tolerance}


def describe_miss(attempt: Mapping[str, Any], tolerance: float) -> str:
    """Return which η is too large, as "η_zone is 6.20 meV, above the tolerance of 5 meV"."""
    missed = etas_above(attempt, tolerance).items()
    figures = " and ".join(f"{name} is {_format_above(eta, tolerance)} meV" for name, eta in missed)
    return f"{figures}, above the tolerance of {tolerance:g} meV"


def _format_above(value: float, limit: float) -> str:
    """Return a value with two decimals, or with as many as show that it is above a limit."""
    digits = next((digits for digits in range(2, 17) if round(value, digits) > limit), 2)
    return f"{value:.{digits}f}"


def _etas(attempt: Mapping[str, Any]) -> dict[str, float]:
    named = {"η": attempt["eta"], "η_zone": attempt.get("eta_zone")}
    return {name: eta for name, eta in named.items() if eta is not None}


@dataclass(kw_only=True)
class SpinReport(Report):
    """The functions of one spin, or of both together. `docs/workflow.md` describes each key."""

    eta: float | None = None
    eta_max: float | None = None
    eta_zone: float | None = None
    eta_unfitted: float | None = None
    selection: dict[str, Any] | None = field(default=None, metadata=ONLY_IF_SET)
    """The fields of `Selection` that a user needs."""
    spin: str | None = field(default=None, metadata=ONLY_IF_SET)

    @property
    def final_selection(self) -> dict[str, Any]:
        """The bands, and the windows as the gauge left them."""
        return (self.selection or {}) | (self.windows or {})


def warnings_by_spin(parts: Sequence[SpinReport]) -> list[str]:
    """Return the warnings of all spins, and name the spin in each that the other does not have."""
    named = (
        warning if all(warning in other.warnings for other in parts) else f"Spin {part.spin}: {warning}"
        for part in parts
        for warning in part.warnings
    )
    return list(dict.fromkeys(named))


@dataclass(kw_only=True)
class RunReport(SpinReport):
    """The output `report` of `WannierizeWorkChain`."""

    PART_TYPES: ClassVar = {"spins": SpinReport, "groups": Report}

    formula: str | None = None
    kmesh: list[int] | None = None
    tolerance: float | None = None
    tolerance_met: bool | None = None
    unfolded: bool | None = field(default=None, metadata=ONLY_IF_SET)
    route: str | None = field(default=None, metadata=ONLY_IF_SET)
    attempts: list[Attempt] | None = field(default=None, metadata=ONLY_IF_SET)
    structure_changes: list[str] | None = field(default=None, metadata=ONLY_IF_SET)
    hubbard: list[str] | None = field(default=None, metadata=ONLY_IF_SET)
    magnetization: Magnetization | None = field(default=None, metadata=ONLY_IF_SET)
    spins: list[SpinReport] | None = field(default=None, metadata=ONLY_IF_SET)
    version: int | None = field(default=None, metadata=ONLY_IF_SET)

    @property
    def missed(self) -> list[str]:
        """The name of each η above the tolerance. The first release had one, and stored no tolerance."""
        if self.tolerance_met is not False:
            return []
        return ["η"] if self.tolerance is None else list(etas_above(vars(self), self.tolerance))

    @property
    def defect(self) -> str | None:
        """What is wrong with the report. The first release could lose a spin when a worker restarted."""
        planned = [attempt["num_wann"] for attempt in self.attempts or ()]
        if self.spins and self.spreads and planned and len(self.spreads) not in planned:
            return "the functions of one spin are missing, so Ω and η are those of the other alone"
        return None
