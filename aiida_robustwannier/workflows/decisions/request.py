"""What the user asks of the choice of bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.declaration import COUNT, ENERGY, SWITCH, Declaration, Kind, choice
from ...core.errors import InputError

BAND_RANGE = Kind(
    int,
    "the first and the last band, counted from 1",
    lambda pair: isinstance(pair, list | tuple) and 0 < pair[0] <= pair[1],
    length=2,
)


@dataclass(frozen=True, kw_only=True)
class BandChoices(Declaration):
    """What `run` and `screen` take as flags, and hand to the choice of bands."""

    up_to: float | None = choice(
        None,
        Kind(float, "an energy in eV, 0 or more", lambda energy: energy >= 0),
        "Include bands up to this far above the Fermi level or the conduction band minimum.",
        "EV",
    )
    exclude_semicore: bool | None = choice(
        False, SWITCH, "Leave out the deep bands that a gap isolates, also in insulators."
    )
    num_wann: int | None = choice(
        None, COUNT, "The number of functions. Default: chosen from the bands.", "N"
    )


@dataclass(frozen=True, kw_only=True)
class Request(BandChoices):
    """The `selection` input of the work chain. What is left as None is chosen from the bands."""

    exclude_semicore: bool | None = choice(None, SWITCH)
    """By default that is done when disentangling. Here, unlike with the flag, False forbids it."""
    band_range: Sequence[int] | None = choice(None, BAND_RANGE)
    num_bands: int | None = choice(None, COUNT)
    """How many bands the functions are drawn from, not counting those that are left out."""
    dis_froz_max: float | None = choice(None, ENERGY)
    dis_win_max: float | None = choice(None, ENERGY)

    def __post_init__(self) -> None:
        self.check()
        if self.band_range and (self.num_bands or self.exclude_semicore):
            raise InputError("band_range already fixes the bands; drop num_bands and exclude_semicore")
        if self.num_wann and self.num_wann > (self.bands or self.num_wann):
            raise InputError(
                f"{self.num_wann} functions cannot be made from {self.bands} bands; give more bands"
            )

    @property
    def bands(self) -> int | None:
        """The number of bands, where the request fixes it."""
        return self.band_range[1] - self.band_range[0] + 1 if self.band_range else self.num_bands

    @property
    def has_window(self) -> bool:
        """Whether an energy is given, which only disentanglement can honour."""
        return any(value is not None for value in (self.up_to, self.dis_froz_max, self.dis_win_max))
