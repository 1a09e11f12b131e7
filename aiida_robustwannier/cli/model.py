"""The files of `gauge --hr`, and what the user is told of them."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..core.interpolation.hamiltonian import Hamiltonian
    from ..core.options import Options
    from ..core.result import Report, Result
    from ..formats.seedname import Fileset


def model_paths(stem: str) -> list[Path]:
    """Return the paths of the Hamiltonian and of the centres."""
    return [Path(f"{stem}_hr.dat"), Path(f"{stem}_centres.xyz")]


class Model(NamedTuple):
    """The Hamiltonian of a gauge, before it is written."""

    hamiltonian: Hamiltonian
    fileset: Fileset
    report: Report
    stem: str

    @classmethod
    def of(cls, fileset: Fileset, result: Result, options: Options, stem: str) -> Model:
        """Make it, and warn in the report of what could spoil its files."""
        from ..core.model import make_hamiltonian

        hamiltonian = make_hamiltonian(fileset.overlaps, result, options)
        if (replicas := Path(f"{stem}_wsvec.dat")).exists():
            result.report.warnings.append(
                f"{replicas} does not belong to the new Hamiltonian; remove it, or a program may join them."
            )
        keywords = [key for key in ("write_hr", "write_xyz") if fileset.win and fileset.win.is_on(key)]
        if keywords and Path(stem).resolve() == fileset.stem.resolve():
            result.report.warnings.append(
                f"With {' and '.join(keywords)} in the .win, wannier90.x will replace what --hr writes by "
                "its own; switch that off, or give --output another name."
            )
        return cls(hamiltonian, fileset, result.report, stem)

    def write(self, force: bool) -> list[Path]:
        """Write the files, and return their paths."""
        from ..formats.atomic import write_text
        from ..formats.centres import format_centres
        from ..formats.hr import write_hr

        hoppings, centres = model_paths(self.stem)
        write_hr(hoppings, self.hamiltonian, force)
        write_text(centres, format_centres(self.report.centres or [], self.fileset.overlaps.atoms), force)
        return [hoppings, centres]

    def describe(self) -> str:
        """Return what the file holds."""
        from ..formats.hr import describe_model

        advice = " --no-fit leaves the fit out." if self.report.fitted else ""
        text = f"{model_paths(self.stem)[0]} {describe_model(bool(self.report.fitted))}{advice}"
        return textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)
