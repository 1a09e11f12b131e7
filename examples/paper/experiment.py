"""What the experiments share. Each is a module with `run(setup) -> list[Claim]`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from aiida_robustwannier.core.minimize import Minimum, minimize
from aiida_robustwannier.core.projection import Projection, diagnose_projection
from aiida_robustwannier.formats.atomic import atomic_write
from aiida_robustwannier.models.states import States

SIZES = ("tiny", "reduced", "paper")
DOTS_PER_INCH = 80
# A descent that vortices have trapped creeps on for ever; a free one needs about a third of this.
MOST_STEPS = 80

T = TypeVar("T")


@dataclass(frozen=True)
class Claim:
    """One row of the table. `agrees` is computed from the measurement; `note` says why it differs."""

    topic: str
    paper: str
    measured: str
    agrees: bool
    note: str = ""


@dataclass(frozen=True)
class Setup:
    """The size of a run, and the folder for its output."""

    size: str
    folder: Path

    def pick(self, tiny: T, reduced: T, paper: T) -> T:
        """Return the value for this size."""
        return (tiny, reduced, paper)[SIZES.index(self.size)]

    def save(self, figure: Figure, name: str) -> None:
        """Write NAME.png, with a palette so that it is small."""
        image = BytesIO()
        figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
        with atomic_write(self.folder / f"{name}.png", force=True) as file:
            small = Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(file, format="png", optimize=True)


def project_at_random(states: States, width: float, seed: int) -> Projection:
    """Project on one Gaussian for each band, centred at random in the cell."""
    reduced = np.random.default_rng(seed).random((states.overlaps.num_bands, states.model.dimension)) - 0.5
    return diagnose_projection(states.overlaps, states.project(reduced @ states.model.cell, width))


def matching_width(spreads: Iterable[float], dimension: int) -> float:
    """Return the width of a Gaussian whose spread is the mean of the given ones."""
    return float(np.sqrt(2 * np.mean(list(spreads)) / dimension))


def descend(states: States, gauge: np.ndarray) -> Minimum:
    """Descend the Marzari-Vanderbilt functional itself, with none of the safeguards of `wannierize`."""
    return minimize(states.overlaps, gauge, smooth=False, steps=MOST_STEPS)


def listed(values: Iterable[float], digits: int = 2) -> str:
    """Return numbers as they appear in the table."""
    return ", ".join(f"{value:.{digits}f}" for value in values)
