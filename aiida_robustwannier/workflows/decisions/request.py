"""What the user asks of the choice of bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from math import isfinite
from typing import Any

from ...core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Request:
    """The `selection` input of the work chain. What is left as None is chosen from the bands."""

    up_to: float | None = None
    """Reproduce the bands up to this many eV above the Fermi level or the conduction band minimum."""
    exclude_semicore: bool | None = None
    """Leave out the semicore bands that a gap isolates. By default that is done when disentangling."""
    band_range: Sequence[int] | None = None
    """The first and the last band to use, counted from 1."""
    num_wann: int | None = None
    num_bands: int | None = None
    """How many bands the functions are drawn from, not counting those that are left out."""
    dis_froz_max: float | None = None
    dis_win_max: float | None = None

    def __post_init__(self) -> None:
        for name in ("up_to", "dis_froz_max", "dis_win_max"):
            value = getattr(self, name)
            if value is not None and not (type(value) in (int, float) and isfinite(value)):
                raise InputError(f"{name} is {value!r}; it must be an energy in eV")
        for name in ("num_wann", "num_bands"):
            if (value := getattr(self, name)) is not None and not _is_positive(value):
                raise InputError(f"{name} is {value!r}; it must be a positive integer")
        if not isinstance(self.exclude_semicore, bool | None):
            raise InputError(f"exclude_semicore is {self.exclude_semicore!r}; it must be true or false")
        if self.up_to is not None and self.up_to < 0:
            raise InputError(f"up_to is {self.up_to} eV; it must be 0 or more")
        self._check_range()
        if self.num_wann and self.num_wann > (self.bands or self.num_wann):
            raise InputError(
                f"{self.num_wann} functions cannot be made from {self.bands} bands; give more bands"
            )

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Request:
        """Return the request in a mapping, refusing other keys."""
        known = [field.name for field in fields(cls)]
        for name in values:
            if name not in known:
                raise InputError(f"{name!r} is no key of the selection, which takes {', '.join(known)}")
        return cls(**values)

    @property
    def bands(self) -> int | None:
        """The number of bands, where the request fixes it."""
        return self.band_range[1] - self.band_range[0] + 1 if self.band_range else self.num_bands

    @property
    def has_window(self) -> bool:
        """Whether an energy is given, which only disentanglement can honour."""
        return any(value is not None for value in (self.up_to, self.dis_froz_max, self.dis_win_max))

    def _check_range(self) -> None:
        bands = self.band_range
        if bands is None:
            return
        is_pair = isinstance(bands, list | tuple) and len(bands) == 2 and all(map(_is_positive, bands))
        if not is_pair or bands[0] > bands[1]:
            raise InputError(f"band_range is {bands!r}; it must be the first and last band, counted from 1")
        if self.num_bands is not None or self.exclude_semicore:
            raise InputError("band_range already fixes the bands; drop num_bands and exclude_semicore")


def _is_positive(value: object) -> bool:
    return type(value) is int and value > 0
