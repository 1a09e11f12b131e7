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

from aiida_robustwannier.formats.atomic import atomic_write

SIZES = ("tiny", "reduced", "large", "paper")
DOTS_PER_INCH = 80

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
        """Return the value for this size. `large` is the paper's, unless an experiment says otherwise."""
        return (tiny, reduced, paper, paper)[SIZES.index(self.size)]

    def save(self, figure: Figure, name: str) -> None:
        """Write NAME.png, with a palette so that it is small."""
        image = BytesIO()
        figure.savefig(image, format="png", dpi=DOTS_PER_INCH)
        with atomic_write(self.folder / f"{name}.png", force=True) as file:
            small = Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(file, format="png", optimize=True)


def closest(gauge: np.ndarray, function: np.ndarray) -> int:
    """Return which function of a gauge is, up to a translation, most like a given one (nk, bands)."""
    return int((np.abs(function.conj()[:, None] @ gauge) ** 2).mean(axis=0).argmax())


def listed(values: Iterable[float], digits: int = 2) -> str:
    """Return numbers as they appear in the table."""
    return ", ".join(f"{value:.{digits}f}" for value in values)
