"""Every choice that changes a result, declared once for the command line, the calcfunction and Python."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import isfinite
from numbers import Integral, Real
from typing import Any

from .errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """What to compute. Names that Wannier90 also has keep its meaning; energies are in eV."""

    minimize: bool = True
    """Minimise the spread. Without it the result is the bare construction."""
    real: bool = False
    """Keep time reversal, so that the functions and their Hamiltonian are real."""
    split: bool = False
    """Give each group of bands that a gap separates its own functions."""
    seed: int = 0
    """Seeds every random choice."""
    num_wann: int | None = None
    """The number of functions, where it is less than the number of bands."""
    dis_win_min: float | None = None
    dis_win_max: float | None = None
    dis_froz_min: float | None = None
    dis_froz_max: float | None = None

    def __post_init__(self) -> None:
        for name in ("minimize", "real", "split"):
            self._require(name, isinstance(getattr(self, name), bool), "true or false")
        self._require("seed", _is_count(self.seed, 0), "an integer, 0 or more")
        self._require("num_wann", self.num_wann is None or _is_count(self.num_wann, 1), "a positive integer")
        for name in ("dis_win_min", "dis_win_max", "dis_froz_min", "dis_froz_max"):
            value = getattr(self, name)
            self._require(
                name, value is None or (isinstance(value, Real) and isfinite(value)), "an energy in eV"
            )

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Options:
        """Return the options in a mapping, refusing names that are not options."""
        known = [field.name for field in fields(cls)]
        if unknown := sorted(set(values) - set(known)):
            raise InputError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
        return cls(**values)

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"the option {name} is {getattr(self, name)!r}; it must be {expected}")


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least
