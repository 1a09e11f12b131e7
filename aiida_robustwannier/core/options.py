"""Every choice that changes the gauge, declared once for the command line, the AiiDA layer and Python."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import COUNT, ENERGY, SWITCH, Declaration, Kind, choice

WINDOWS = ("dis_win_min", "dis_win_max", "dis_froz_min", "dis_froz_max")


@dataclass(frozen=True, kw_only=True)
class GaugeChoices(Declaration):
    """What `gauge`, `run` and `screen` take as flags, and hand to the method."""

    minimize: bool = choice(True, SWITCH, "Stop at the bare construction.")
    real: bool = choice(False, SWITCH, "Keep time reversal, so that the functions are real.")
    split: bool = choice(False, SWITCH, "Give each separate group of bands its own functions.")
    fit: bool = choice(True, SWITCH, "Leave the Hamiltonian above the frozen window unfitted.")
    seed: int = choice(
        0, Kind(int, "an integer, 0 or more", lambda seed: seed >= 0), "Seed of the random choices.", "N"
    )


@dataclass(frozen=True, kw_only=True)
class Options(GaugeChoices):
    """What to compute. Names that Wannier90 also has keep its meaning, and come from the .win."""

    num_wann: int | None = choice(None, COUNT)
    """The number of functions, where it is less than the number of bands."""
    dis_win_min: float | None = choice(None, ENERGY)
    dis_win_max: float | None = choice(None, ENERGY)
    dis_froz_min: float | None = choice(None, ENERGY)
    dis_froz_max: float | None = choice(None, ENERGY)

    def __post_init__(self) -> None:
        self.check()
